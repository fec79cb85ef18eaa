// The ranking of the search. Sphinx gives one score to all pages that have any word of the query in any heading,
// and then sorts them by title. Here a page also gains by the share of the query that one heading has.
var Scorer = {
  // Sphinx's own weights, which a scorer must repeat.
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  score(result) {
    const [page, title, , , score, , kind, lacksWord] = result;
    // Most readers look for what to type, so methods and the project's own pages come later.
    const weight = (/^(methods|project)\//.test(page) ? 0.5 : 1) * (lacksWord ? 0.01 : 1);
    if (kind !== "text") return weight * (kind === "title" ? score + 2 * Scorer.title : score);
    const { share, heading, id } = Scorer.bestHeading(page);
    if (share > 0.5 && id && heading !== title) result.splice(1, 2, `${title} > ${heading}`, `#${id}`);
    return weight * (score + Scorer.title * share);
  },

  stems(text) {
    const stemmer = new Stemmer();
    const words = splitQuery(text.toLowerCase()).filter((word) => !stopwords.has(word));
    return new Set(words.map((word) => stemmer.stemWord(word)));
  },

  bestHeading(page) {
    const wanted = Scorer.stems(new URLSearchParams(location.search).get("q"));
    const file = Search._index.docnames.indexOf(page);
    let best = { share: 0 };
    for (const [heading, places] of Object.entries(Search._index.alltitles)) {
      const place = places.find(([other]) => other === file);
      const share = place ? [...Scorer.stems(heading)].filter((stem) => wanted.has(stem)).length / wanted.size : 0;
      if (share > best.share) best = { share, heading, id: place[1] };
    }
    return best;
  },
};

// Sphinx requires every word, so one word that the manual lacks gives no result.
// If few pages have all the words, the pages that lack one word follow them.
const searchAllWords = Search.performTermsSearch;
Search.performTermsSearch = (words, excluded) => {
  const results = searchAllWords(words, excluded);
  if (results.length >= 5 || words.size < 2) return results;
  for (const leftOut of words) {
    for (const result of searchAllWords(new Set([...words].filter((word) => word !== leftOut)), excluded)) {
      if (!results.some(([page]) => page === result[0])) results.push([...result, true]);
    }
  }
  return results;
};
