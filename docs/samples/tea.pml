/* A machine that gives the coin back once it is empty, and a customer who does not expect that. */
mtype = { coin, tea };
chan slot = [1] of { mtype };
chan tray = [1] of { mtype };
byte cups = 2;

active proctype customer() {
  do
  :: slot!coin; tray?tea; printf("a cup of tea\n")
  od
}

active proctype machine() {
end:
  do
  :: slot?coin;
     if
     :: cups > 0 -> cups--; tray!tea
     :: else -> tray!coin
     fi
  od
}
