/* The lock starts out as that of process 0. */
byte owner = 0;

active [4] proctype p() {
  atomic { owner == _pid || owner == 255 -> owner = _pid };
  owner = 255
}
