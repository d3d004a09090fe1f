/* One of each thing that is found by meaning. */
chan s = [0] of { bit };
bool spin, stripe[2];
byte owner = 9, key, next, serving, a, b, c[2];

active [3] proctype worker() {
  byte old, k, my, t;
  do
  :: s?0; b = (b + 1) % 3; s!1
  :: do :: !spin; atomic { old = spin; spin = 1 }; if :: !old -> break :: else fi od;
     atomic { printf("taking\n"); owner == 9 -> owner = _pid };
     assert(owner == _pid); owner = 9; spin = 0
  :: atomic { k = key; key = (key + 1) % 2 };
     atomic { !stripe[k] -> stripe[k] = 1 }; c[k] = (c[k] + 1) % 3; assert(c[k] < 3); stripe[k] = 0
  :: atomic { my = next; next = (next + 1) % 3 }; serving == my;
     t = a; a = (t + 1) % 4; assert(a + b != 5); serving = (serving + 1) % 3
  od
}

active proctype semaphore() { do :: s!0 -> s?1 od }
