/* Only the `else` leads to the failure, though an option outside its d_step is executable. */
byte x, y;
active proctype p() {
  if :: skip :: d_step { if :: x == 1 :: else -> x = 7 fi } fi;
  do :: y++ :: assert(x != 7 || y != 200) od
}
active proctype q() { byte z; do :: z = (z + y) % 32; y = y + (z == 77) od }
