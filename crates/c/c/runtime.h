/* What the C half of the runtime calls of the Rust half, and of itself. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* Whether the thread is in a handler, and not in the runtime. */
bool rewarp_is_model_running(void);

/* Makes memory what the running event should see there, before it is read or written. */
void rewarp_see(const void *start, size_t bytes, bool is_write);

/* The same for a write that may well be shorter. */
void rewarp_see_at_most(void *start, size_t bytes);

/* The same for a string of at most `most` bytes, whose length it gives. */
size_t rewarp_see_string(const char *text, size_t most);

/* The same for what a format of the printf family reads. */
void rewarp_see_format(const char *format, va_list arguments);

/* Takes what is written to a stream if that must wait for a commit, and says whether it did. */
bool rewarp_capture(FILE *stream, const char *bytes, size_t length);

/* Fails the event unless reading the stream again would give the same. */
void rewarp_require_own_stream(FILE *stream);

/* Ends the running event as a fault, and returns only outside a handler. */
void rewarp_fault(const char *cause);

/* Runs a parser of flags. Gives null, or why it has refused them. */
const char *rewarp_catch_refusal(bool (*parse)(int, char **), int count, char **arguments);

/* Both end that parser, and return only outside it. */
struct argp_state;
void rewarp_refuse_if_parsing(void);
void rewarp_argp_error(const struct argp_state *state, const char *format, ...);

void *rewarp_malloc(size_t bytes);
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

/* The marks around a model's own code and globals. They are null unless `rewarp cc` has linked it. */
extern char rewarp_text_start[] __attribute__((weak)), rewarp_text_end[] __attribute__((weak));
