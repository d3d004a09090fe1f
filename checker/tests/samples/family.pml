/* A started process starts workers in a loop, which report on a channel of its own. */
byte count, total;

proctype worker(chan back) { byte seen = total; total = seen + 1; back!0 }

proctype boss() {
  chan back = [1] of { bit };
  byte k;
  for (k : 1 .. count) { run worker(back) }
  for (k : 1 .. count) { back?0 }
  assert(total == count)
}

init { select (count : 1 .. 3); run boss() }
