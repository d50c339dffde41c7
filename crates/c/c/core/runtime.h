/* What the C half of the runtime calls of the Rust half, and of itself. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* Gives the address at which the running event must read or write memory. It may be that of a copy. */
void *rewarp_see(const void *start, size_t bytes, bool is_write);

/* The same for an access that may well be shorter. */
void *rewarp_see_at_most(const void *start, size_t bytes, bool is_write);

/* The same for a string of at most `most` bytes. It changes the pointer, and gives the length. */
size_t rewarp_see_string(const char **text, size_t most);

/* These change a variable that points to what is about to be used. */
#define READS(start, bytes) (start = rewarp_see(start, bytes, false))
#define WRITES(start, bytes) (start = rewarp_see(start, bytes, true))
#define SETS(pointer) WRITES(pointer, pointer ? sizeof *pointer : 0)
#define SOME_TEXT(text, most) rewarp_see_string((const char **)&text, most)
#define TEXT(text) SOME_TEXT(text, SIZE_MAX)

/* Takes the next of a function's variable arguments, which is a word, and gives where it lies. */
static inline char **take_word(va_list arguments)
{
    char *place = arguments->gp_offset < 48 ? (char *)arguments->reg_save_area + arguments->gp_offset : arguments->overflow_arg_area;
    (void)va_arg(arguments, char *);
    return (char **)place;
}

/* Takes what is written to a stream if that must wait for a commit, and says whether it did. */
bool rewarp_capture(FILE *stream, const char *bytes, size_t length);

/* Gives the stream on which the running call must do what the model has asked of this one. See `streams.c`. */
FILE *rewarp_use_stream(FILE *stream);
#define INPUT(stream) (stream = rewarp_use_stream(stream))

/* Whether a handler is running that has all memory to itself, as far as it can tell. */
bool rewarp_is_atomic(void);

/* Whether this rank must leave no trace of what its `main` does. */
bool rewarp_is_hidden(void);

/* Returns only if nothing can undo the running call. `deed` follows "an event". */
void rewarp_require_serial(const char *deed);

enum { MOST_PARKED = 4096, PATH_BYTES = 240 };

/* What the runtime keeps for the model. It rolls back like a global, and so is reached only through `rewarp_see`. */
extern struct watched {
    char *rest_of_tokens;
    /* The streams that are open between calls. A key is 0 for a free place. */
    uint64_t keys[MOST_PARKED], positions[MOST_PARKED];
    char paths[MOST_PARKED][PATH_BYTES];
} rewarp_watched;

/* Ends the running event as a fault, and returns only outside a handler. */
void rewarp_fault(const char *cause);

/* The same, but outside a handler it ends the program. */
_Noreturn void rewarp_fail(const char *cause);

/* Runs a parser of flags. Gives null, or why it has refused them. */
const char *rewarp_catch_refusal(bool (*parse)(int, char **), int count, char **arguments);

/* Both end that parser, and return only outside it. */
struct argp_state;
void rewarp_refuse_if_parsing(void);
void rewarp_argp_error(const struct argp_state *state, const char *format, ...);

void *rewarp_malloc(size_t bytes);
void *rewarp_aligned_alloc(size_t alignment, size_t bytes);
void *rewarp_realloc(void *block, size_t bytes);

/* Formats into `small`, or else into a block of the C library's, which the caller frees. */
#define REWARP_SMALL 512
char *rewarp_format(char small[REWARP_SMALL], int *length, const char *format, va_list arguments);

/* The body of a variadic function that passes its arguments on. */
#define WITH_ARGUMENTS(last, call) \
    va_list arguments;             \
    va_start(arguments, last);     \
    int answer = call;             \
    va_end(arguments);             \
    return answer

/* See `main_stack.c`. Also in `system/image.rs`. */
#define MAIN_STACK_TOP ((char *)0x1c0000000000)

/* The marks around the model's code that is not instrumented. They are null unless `rewarp cc` has linked it. */
extern char rewarp_text_start[] __attribute__((weak)), rewarp_text_end[] __attribute__((weak));
