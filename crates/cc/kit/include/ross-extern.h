/* Some models include this part of ROSS's interface by itself. */
#include <ross.h>
