/* ROSS's functions. They are compiled like a model's own code, so what they touch is watched, and rolls back.
   They are one unit, so that a draw is inlined where an event is made. */
#include <ross.h>

#include "runtime.h"

#include "c_random.c"
#include "mapping.c"
#include "mpi.c"
#include "output.c"
#include "random.c"

#include "events.c"
#include "run.c"
#include "unsupported.c"
