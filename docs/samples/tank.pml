/* The level never passes 3, so the alarm is never tried. */
byte level;
bool alarm;

active proctype tank() {
  do
  :: level < 3 -> level++
  :: level > 0 -> level--
  :: level > 3 -> alarm = true; assert(level < 9)
  od
}

ltl drains { [] (alarm -> <> (level == 0)) }
