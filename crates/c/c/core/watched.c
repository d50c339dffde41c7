/* Functions of the C library that instrumented code hands pointers to. Each shows the runtime what it will touch, and
   works on the copy that it may get. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "probes.h"

/* For a string whose length is not needed. */
#define WATCHED_TEXT(text) (void)(rewarp_probes.is_watching && TEXT(text))

#define WATCH(type, name, parameters, arguments, ...) \
    type rewarp_seen_##name parameters                \
    {                                                 \
        __VA_ARGS__;                                  \
        return name arguments;                        \
    }

/* Turns a pointer into the copy of some memory into one into the original. */
static void *in_original(const void *pointer, const void *copy, const void *original)
{
    return pointer ? (char *)original + ((char *)pointer - (char *)copy) : NULL;
}

static size_t length_of(const char *text)
{
    return TEXT(text);
}

/* For a function whose result points into the argument `base`. */
#define WATCH_POINTER(type, name, base, parameters, arguments, ...) \
    type rewarp_seen_##name parameters                              \
    {                                                               \
        const void *original = base;                                \
        __VA_ARGS__;                                                \
        return in_original(name arguments, base, original);         \
    }

/* For one that stores a pointer into `text` through `end`. */
#define WATCH_PARSER(type, name, parameters, arguments) \
    type rewarp_seen_##name parameters                  \
    {                                                   \
        const char *original = text;                    \
        TEXT(text), SETS(end);                          \
        type number = name arguments;                   \
        if (end)                                        \
            *end = in_original(*end, text, original);   \
        return number;                                  \
    }

#define COPIES(name) \
    WATCH_POINTER(void *, name, to, (void *to, const void *from, size_t n), (to, from, n), READS(from, n), WRITES(to, n))
#define COPIES_TEXT(name) \
    WATCH_POINTER(char *, name, to, (char *to, const char *from), (to, from), WRITES(to, TEXT(from) + 1))
#define SEARCHES(name) WATCH_POINTER(char *, name, a, (const char *a, const char *b), (a, b), TEXT(a), TEXT(b))
#define COMPARES(type, name) WATCH(type, name, (const char *a, const char *b), (a, b), WATCHED_TEXT(a), WATCHED_TEXT(b))
#define COMPARES_SOME(name) \
    WATCH(int, name, (const char *a, const char *b, size_t n), (a, b, n), SOME_TEXT(a, n), SOME_TEXT(b, n))
#define FINDS(name) WATCH_POINTER(char *, name, text, (const char *text, int c), (text, c), TEXT(text))
#define SCANS(type, name) WATCH(type, name, (const char *text), (text), WATCHED_TEXT(text))
#define PARSES(type, name) WATCH_PARSER(type, name, (const char *text, char **end, int base), (text, end, base))
#define PARSES_REAL(type, name) WATCH_PARSER(type, name, (const char *text, char **end), (text, end))

COPIES(memcpy)
COPIES(memmove)
COPIES(mempcpy)
COPIES_TEXT(strcpy)
COPIES_TEXT(stpcpy)
COMPARES(int, strcmp)
COMPARES(int, strcasecmp)
COMPARES(int, strcoll)
SEARCHES(strstr)
SEARCHES(strcasestr)
COMPARES(size_t, strspn)
COMPARES(size_t, strcspn)
SEARCHES(strpbrk)
COMPARES_SOME(strncmp)
COMPARES_SOME(strncasecmp)
FINDS(strchr)
FINDS(strrchr)
SCANS(size_t, strlen)
SCANS(int, atoi)
SCANS(long, atol)
SCANS(long long, atoll)
SCANS(double, atof)
PARSES(long, strtol)
PARSES(long long, strtoll)
PARSES(unsigned long, strtoul)
PARSES(unsigned long long, strtoull)
PARSES_REAL(double, strtod)
PARSES_REAL(float, strtof)
PARSES_REAL(long double, strtold)

WATCH_POINTER(void *, memset, to, (void *to, int c, size_t n), (to, c, n), WRITES(to, n))
WATCH(void, bzero, (void *to, size_t n), (to, n), WRITES(to, n))
WATCH(void, bcopy, (const void *from, void *to, size_t n), (from, to, n), READS(from, n), WRITES(to, n))
WATCH(int, memcmp, (const void *a, const void *b, size_t n), (a, b, n), READS(a, n), READS(b, n))
WATCH_POINTER(void *, memchr, a, (const void *a, int c, size_t n), (a, c, n), READS(a, n))
WATCH_POINTER(void *, memmem, a, (const void *a, size_t n, const void *b, size_t m), (a, n, b, m), READS(a, n), READS(b, m))
WATCH_POINTER(void *, memccpy, to, (void *to, const void *from, int c, size_t n), (to, from, c, n),
      from = rewarp_see_at_most(from, n, false), to = rewarp_see_at_most(to, n, true))
WATCH(size_t, strnlen, (const char *text, size_t n), (text, n), SOME_TEXT(text, n))
WATCH_POINTER(char *, strncpy, to, (char *to, const char *from, size_t n), (to, from, n), SOME_TEXT(from, n), WRITES(to, n))
WATCH_POINTER(char *, strcat, to, (char *to, const char *from), (to, from),
      WRITES(to, length_of(to) + TEXT(from) + 1))
WATCH_POINTER(char *, strncat, to, (char *to, const char *from, size_t n), (to, from, n),
      WRITES(to, length_of(to) + SOME_TEXT(from, n) + 1))
WATCH(void, qsort, (void *items, size_t n, size_t size, int (*order)(const void *, const void *)),
      (items, n, size, order), WRITES(items, n * size))
WATCH(size_t, strftime, (char *to, size_t room, const char *format, const struct tm *time), (to, room, format, time),
      TEXT(format), READS(time, sizeof *time), WRITES(to, room))
WATCH_POINTER(char *, fgets, line, (char *line, int room, FILE *stream), (line, room, stream),
      INPUT(stream), WRITES(line, room > 0 ? (size_t)room : 0))
WATCH(size_t, fread, (void *to, size_t size, size_t n, FILE *stream), (to, size, n, stream),
      INPUT(stream), WRITES(to, size * n))
WATCH(int, fgetc, (FILE * stream), (stream), INPUT(stream))
WATCH(int, getc, (FILE * stream), (stream), INPUT(stream))
WATCH(int, getchar, (void), (), rewarp_use_stream(stdin))
WATCH(int, ungetc, (int c, FILE *stream), (c, stream), INPUT(stream))
WATCH(int, feof, (FILE * stream), (stream), INPUT(stream))
WATCH(int, fileno, (FILE * stream), (stream), INPUT(stream))
WATCH(void, clearerr, (FILE * stream), (stream), INPUT(stream))
WATCH(void, rewind, (FILE * stream), (stream), INPUT(stream))
WATCH(long, ftell, (FILE * stream), (stream), INPUT(stream))
WATCH(off_t, ftello, (FILE * stream), (stream), INPUT(stream))
WATCH(off64_t, ftello64, (FILE * stream), (stream), INPUT(stream))
WATCH(int, fseek, (FILE * stream, long offset, int from), (stream, offset, from), INPUT(stream))
WATCH(int, fseeko, (FILE * stream, off_t offset, int from), (stream, offset, from), INPUT(stream))
WATCH(int, fseeko64, (FILE * stream, off64_t offset, int from), (stream, offset, from), INPUT(stream))
WATCH(int, fgetpos, (FILE * stream, fpos_t *place), (stream, place), INPUT(stream), SETS(place))
WATCH(int, fsetpos, (FILE * stream, const fpos_t *place), (stream, place), INPUT(stream), READS(place, sizeof *place))
WATCH(long, nrand48, (unsigned short seed[3]), (seed), WRITES(seed, 3 * sizeof *seed))
WATCH(long, jrand48, (unsigned short seed[3]), (seed), WRITES(seed, 3 * sizeof *seed))
WATCH(double, erand48, (unsigned short seed[3]), (seed), WRITES(seed, 3 * sizeof *seed))
WATCH(double, frexp, (double x, int *exponent), (x, exponent), SETS(exponent))
WATCH(double, modf, (double x, double *whole), (x, whole), SETS(whole))
WATCH(void, sincos, (double x, double *sine, double *cosine), (x, sine, cosine), SETS(sine), SETS(cosine))
WATCH(int, rand_r, (unsigned *seed), (seed), SETS(seed))

/* Takes a token off the text at `*rest`, as `strtok_r` does if it `skips` empty ones, and otherwise as `strsep`. */
static char *take_token(char **rest, const char *cuts, bool skips)
{
    char *original = *rest, *copy = original ? rewarp_see(original, length_of(original) + 1, true) : NULL, *next = copy;
    TEXT(cuts);
    char *token = skips ? strtok_r(NULL, cuts, &next) : strsep(&next, cuts);
    *rest = in_original(next, copy, original);
    return in_original(token, copy, original);
}

char *rewarp_seen_strtok_r(char *text, const char *cuts, char **rest)
{
    SETS(rest);
    *rest = text ? text : *rest;
    return take_token(rest, cuts, true);
}

char *rewarp_seen_strsep(char **rest, const char *cuts)
{
    return take_token(SETS(rest), cuts, false);
}

int rewarp_seen_vsnprintf(char *to, size_t room, const char *format, va_list arguments)
{
    char small[REWARP_SMALL];
    int length;
    char *text = rewarp_format(small, &length, format, arguments);
    if (length >= 0 && room > 0) {
        size_t kept = (size_t)length < room ? (size_t)length : room - 1;
        WRITES(to, kept + 1);
        *(char *)mempcpy(to, text, kept) = '\0';
    }
    if (text != small)
        free(text);
    return length;
}

int rewarp_seen_vsprintf(char *to, const char *format, va_list arguments)
{
    return rewarp_seen_vsnprintf(to, SIZE_MAX, format, arguments);
}

int rewarp_seen_snprintf(char *to, size_t room, const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_seen_vsnprintf(to, room, format, arguments));
}

int rewarp_seen_sprintf(char *to, const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_seen_vsnprintf(to, SIZE_MAX, format, arguments));
}

/* A number takes no more than a long double. A text takes its field's width, or else at most `most` bytes. */
static void see_results(const char *format, size_t most, va_list arguments)
{
    va_list rest;
    va_copy(rest, arguments);
    for (const char *next = format; (next = strchr(next, '%')) && next[1]; next += 2) {
        size_t width = strtoul(next + 1, NULL, 10);
        char conversion = next[1 + strspn(next + 1, "0123456789hlLjztm")];
        size_t bytes = conversion == 'c' ? width + 1 : width > 0 ? width + 1 : most;
        if (next[1] != '%' && next[1] != '*') {
            char **result = take_word(rest);
            *result = rewarp_see_at_most(*result, strchr("sc[", conversion) ? bytes : sizeof(long double), true);
        }
    }
    va_end(rest);
}

WATCH(int, vsscanf, (const char *text, const char *format, va_list arguments), (text, format, arguments),
      TEXT(format), see_results(format, TEXT(text) + 1, arguments))
WATCH(int, vfscanf, (FILE * stream, const char *format, va_list arguments), (stream, format, arguments),
      INPUT(stream), TEXT(format), see_results(format, BUFSIZ, arguments))

int rewarp_seen_sscanf(const char *text, const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_seen_vsscanf(text, format, arguments));
}

int rewarp_seen_fscanf(FILE *stream, const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_seen_vfscanf(stream, format, arguments));
}

int rewarp_seen_scanf(const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_seen_vfscanf(stdin, format, arguments));
}
