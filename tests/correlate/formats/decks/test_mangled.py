import contextlib
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import correlate

ESATAN = """$MODEL M
$LOCALS
 k = 2.0; j = k / 3;
 $INTEGER
 n = 2;
$MODEL S
$NODES
 D1 = 'a', T = 5.0, C = 3.0 * NODFN1(T1, P, 1);
$ENDMODEL
$NODES
 D1 = 'b', T = 0.0, C = k, A = 1.0, EPS = 0.5; B2 = 'c', T = -3.0, EPS = 1.0; X3;
$CONDUCTORS
 GL(1, S:1) = k * 0.5; # one
 GR(1, 2) = 1.D-2; GV(1, 2) = 0.5; GF(2, 1) = CNDFN1(T1, T2, P, 1);
$ARRAYS
 P(2, n) = 0.0, 1.0, 2@9.0;
$SUBROUTINES
      SUBROUTINE F(X)
      X = 1.0
      END
$INITIAL
      CALL VFAC
      CALL STATST('N:S:1', 'D')
      DO 5 I = 1, n
    5 GL(1, S:1) = GL(1, S:1) * P(1, 2)
$VARIABLES1
      IF (T1 .LT. 1.0) THEN
      QI1 = 5.0
      ELSE IF (T1 .GT. k) THEN
      QI1 = 0.0
      END IF
      IF (TIMEN .GT. 3.0) T2 = MOD(7, n)
      CALL F(Y)
$EXECUTION
      CALL SOLVFM
      TIMEND = 9.0
      CALL SLCRNC
      CALL SOLCYC('SLCRNC', 1., 1., 4.0, 9, ' ', 'NONE')
$ENDMODEL
"""
SINDA = """HEADER CONTROL DATA, GLOBAL
  ABSZRO = -273., SIGMA = 5.67E-8, TIMEND = 9., UID = SI
HEADER REGISTER DATA
  K = 2., INT:N = 1, W = A.T1 * K
HEADER USER DATA, A
  1 = 4
HEADER OPERATIONS
BUILD X, A
      CALL STEADY
      CALL TRANSIENT
HEADER NODE DATA, A
  GEN 1, 2, 1, 20., K
  SIV 3, 20., A1, 2.
  -4, 0., 0.
HEADER CONDUCTOR DATA, A
  1, -1, 2, K
  -2, A.2, 4, 0.1
  SIM 3, 2, 1, 1, 1, 3, 0, A1, 1.
HEADER SOURCE DATA, A
  TVS 1, A1, W
HEADER ARRAY DATA, A
  1 = 0., 1., 9., 2.
  2 = SPACE, 2
HEADER VARIABLES 1, A
      CALL D11CYL(5., TIMEN, A1, Q2)
      G1 = K1 * N
F     RETURN
END OF DATA
"""
DUMP = """ESATAN 2017;  MODEL M;

TIME,L1,T1,T99999,C1,QI1,GL:(1;99999),GL:(99999;1),
0,"a",1,2,3,4,5,5,
9,"a",2,2,3,6,5,5,
"""
WORDS = ["", "0", "-1", "1E999", "99999999999999999999", "0.0", "(", ")", ",", ";", "'", "\n", "=", "**", "/", "é", "²"]


@pytest.mark.parametrize(
    ("name", "text"), [("m.d", ESATAN), ("m.inp", SINDA), ("m.csv", DUMP)], ids=["d", "inp", "csv"]
)
def test_a_mangled_deck_gives_a_model_or_a_message(tmp_path, name, text):
    path, tokens = tmp_path / name, re.findall(r"\w+|\s+|\S", text)
    path.write_text(text, encoding="utf-8")
    assert correlate.load(path).cases
    changes = st.tuples(st.integers(0, len(tokens) - 1), st.sampled_from(WORDS) | st.sampled_from(tokens))

    @settings(max_examples=int(os.environ.get("CORRELATE_FUZZ", 100)), derandomize=True, deadline=None, database=None)
    @given(st.lists(changes, min_size=1, max_size=3))
    def mangle(replacements):
        path.write_text("".join(dict(replacements).get(k, token) for k, token in enumerate(tokens)), encoding="utf-8")
        with contextlib.suppress(correlate.InputError):
            assert all(len(case.model.nodes) for case in correlate.load(path).cases.values())

    mangle()
