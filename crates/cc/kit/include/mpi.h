/* A model for ROSS gets an MPI of one rank. Any other gets the system's, if there is one. */
#pragma GCC system_header

#if !defined(REWARP_ROSS) && __has_include_next(<mpi.h>)
#include_next <mpi.h>
#else
#include <rewarp/ross/mpi.h>
#endif
