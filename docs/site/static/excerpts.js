// Sphinx's search fetches each page that it finds, to quote from it. A browser refuses that for a site on a disk,
// but loads scripts from there. So the search page gets each page's text from a script that the build wrote.
window.fetch = (page) =>
  new Promise((resolve) => {
    const script = document.createElement("script");
    script.give = (text) => resolve(new Response(`<div role="main">${text}</div>`));
    script.src = `_excerpts/${page.replace(/^\.\//, "")}.js`;
    document.head.append(script);
  });
