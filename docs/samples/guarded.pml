/* A lock round one counter, Peterson's protocol round another, and nothing round the third. */
bool mutex, wants[2], turn;
byte a, b, c;

active [2] proctype p() {
  atomic { !mutex -> mutex = true }; a++; mutex = false;
  wants[_pid] = true; turn = _pid;
  !wants[1 - _pid] || turn != _pid;
  b++; assert(b == 1); b--;
  wants[_pid] = false;
  c++; assert(a > 0 && c > 0)
}
