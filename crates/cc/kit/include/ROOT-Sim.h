/* ROOT-Sim's interface for models, as Rewarp provides it: version 2, or version 3 with -DROOTSIM_API=3. */
#pragma once

#if !defined(ROOTSIM_API) || ROOTSIM_API == 2
#include <rewarp/v2.h>
#elif ROOTSIM_API == 3
#include <rewarp/v3.h>
#else
#error "ROOTSIM_API must be 2 or 3"
#endif
