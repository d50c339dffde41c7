/* ROSS's interface for models, as Rewarp provides it. A model sees ROSS's sequential scheduler, whatever it runs on. */
#pragma once
#pragma GCC system_header

#ifndef REWARP
#error "This is Rewarp's ross.h, and needs Rewarp's compiler. Use `rewarp cc`, or let CMake choose: unset CC and CMAKE_C_COMPILER."
#endif

#ifndef REWARP_ROSS
#define REWARP_ROSS 1
#endif

/* Models rely on getting these. */
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/types.h>
#include <unistd.h>

#include <rewarp/ross/mpi.h>

#define ROSS_VERSION "Rewarp"
#define USE_RAND_TIEBREAKER
#define RAND_NORMAL
#define NORETURN __attribute__((__noreturn__))
#define ROSS_MAX(one, other) ((one) > (other) ? (one) : (other))
#define ROSS_MIN(one, other) ((one) < (other) ? (one) : (other))

#ifdef __cplusplus
extern "C" {
#endif

#include <rewarp/ross/types.h>

#include <rewarp/ross/functions.h>
#include <rewarp/ross/options.h>
#include <rewarp/ross/random.h>
#include <rewarp/ross/unsupported.h>

#ifdef __cplusplus
}
#endif
