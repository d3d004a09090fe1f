/* Workers add to a total, one of them without the lock, while a clock runs beside them. */
byte lock = 1, total, finished;
chan reports = [2] of { byte };

proctype worker(bit careful) {
  byte seen;
  if :: careful -> atomic { lock > 0 -> lock-- } :: else fi;
  seen = total;
  total = seen + 1;
  if :: careful -> lock++ :: else fi;
  reports!seen
}

active proctype clock() { bit tick; do :: tick = !tick; assert(tick < 2) od }

init {
  byte i, seen;
  atomic { for (i : 0 .. 3) { run worker(i > 0) } }
  for (i : 0 .. 3) { reports?seen; finished = finished + seen }
  assert(total == 4 && finished == 6)
}
