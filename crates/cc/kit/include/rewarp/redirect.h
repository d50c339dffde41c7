/* Comes before every source file of a model, and leads these functions of the C library to Rewarp's. */
#pragma once
#ifndef __ASSEMBLER__

#define REWARP 1

/* The name of a function in the runtime. The versions have some names in common. */
#define REWARP_AS(name) __asm__("rewarp_" #name)

#pragma redefine_extname malloc rewarp_malloc
#pragma redefine_extname calloc rewarp_calloc
#pragma redefine_extname realloc rewarp_realloc
#pragma redefine_extname reallocarray rewarp_reallocarray
#pragma redefine_extname aligned_alloc rewarp_aligned_alloc
#pragma redefine_extname memalign rewarp_memalign
#pragma redefine_extname posix_memalign rewarp_posix_memalign
#pragma redefine_extname malloc_usable_size rewarp_malloc_usable_size
#pragma redefine_extname free rewarp_free
#pragma redefine_extname strdup rewarp_strdup
#pragma redefine_extname strndup rewarp_strndup
#pragma redefine_extname getline rewarp_getline
#pragma redefine_extname getdelim rewarp_getdelim
#pragma redefine_extname __getdelim rewarp___getdelim
#pragma redefine_extname asprintf rewarp_asprintf
#pragma redefine_extname vasprintf rewarp_vasprintf
#pragma redefine_extname printf rewarp_printf
#pragma redefine_extname vprintf rewarp_vprintf
#pragma redefine_extname fprintf rewarp_fprintf
#pragma redefine_extname vfprintf rewarp_vfprintf
#pragma redefine_extname puts rewarp_puts
#pragma redefine_extname fputs rewarp_fputs
#pragma redefine_extname putchar rewarp_putchar
#pragma redefine_extname putc rewarp_putc
#pragma redefine_extname fputc rewarp_fputc
#pragma redefine_extname fwrite rewarp_fwrite
#pragma redefine_extname perror rewarp_perror
#pragma redefine_extname fflush rewarp_fflush
#pragma redefine_extname setvbuf rewarp_setvbuf
#pragma redefine_extname setbuf rewarp_setbuf
#pragma redefine_extname ferror rewarp_ferror
#pragma redefine_extname fclose rewarp_fclose
#pragma redefine_extname strtok rewarp_strtok
#pragma redefine_extname exit rewarp_exit
#pragma redefine_extname _exit rewarp__exit
#pragma redefine_extname _Exit rewarp__Exit
#pragma redefine_extname abort rewarp_abort
#pragma redefine_extname __assert_fail rewarp___assert_fail
#pragma redefine_extname argp_error rewarp_argp_error
#pragma redefine_extname argp_failure rewarp_argp_failure
#pragma redefine_extname argp_state_help rewarp_argp_state_help
#pragma redefine_extname argp_usage rewarp_argp_usage

#ifdef REWARP_ROSS
#pragma redefine_extname rand ross_rand
#pragma redefine_extname srand ross_srand
#pragma redefine_extname random ross_random
#pragma redefine_extname srandom ross_srandom
#pragma redefine_extname lrand48 ross_lrand48
#pragma redefine_extname mrand48 ross_mrand48
#pragma redefine_extname drand48 ross_drand48
#pragma redefine_extname srand48 ross_srand48
#pragma redefine_extname mkdir rewarp_ross_mkdir
#pragma redefine_extname unlink rewarp_ross_unlink
#pragma redefine_extname remove rewarp_ross_remove
#pragma redefine_extname rename rewarp_ross_rename
#else
#pragma redefine_extname rand rewarp_rand
#pragma redefine_extname random rewarp_random
#pragma redefine_extname lrand48 rewarp_lrand48
#pragma redefine_extname mrand48 rewarp_mrand48
#pragma redefine_extname drand48 rewarp_drand48
#endif

/* The library would give it another name for large files, which the first declaration prevents. */
#ifdef __cplusplus
extern "C"
#endif
struct _IO_FILE *fopen(const char *__restrict, const char *__restrict) REWARP_AS(fopen);

/* It leaves out the library's inline functions for streams, which work on a `FILE` directly. */
#define _BITS_STDIO_H 1

/* It would lead to checked forms of them. */
#undef _FORTIFY_SOURCE

/* The model must have strings of its own, since those in the C++ library are not instrumented. */
#ifdef __cplusplus
#include <bits/c++config.h>
#undef _GLIBCXX_EXTERN_TEMPLATE
#define _GLIBCXX_EXTERN_TEMPLATE -1
#endif

#endif
