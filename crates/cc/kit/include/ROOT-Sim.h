/* ROOT-Sim's interface for models, as Rewarp provides it. `rewarp cc` recognises the version, or -DROOTSIM_API=1, 2 or 3 names it. */
#pragma once

#if defined(REWARP_RECOGNISING)
rewarp_named_version ROOTSIM_API;
#elif !defined(REWARP)
#error "This is Rewarp's ROOT-Sim.h, and needs Rewarp's compiler. Use `rewarp cc`, or let CMake choose: unset CC and CMAKE_C_COMPILER."
#elif defined(REWARP_HEADER)
#include REWARP_HEADER
#elif !defined(ROOTSIM_API) || ROOTSIM_API == 2
#include <rewarp/v2.h>
#elif ROOTSIM_API == 1
#include <rewarp/v1.h>
#elif ROOTSIM_API == 3
#include <rewarp/v3.h>
#else
#error "ROOTSIM_API must be 1, 2 or 3"
#endif
