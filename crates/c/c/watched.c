/* Functions of the C library that instrumented code hands pointers to. Each shows the runtime what it will touch. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "runtime.h"

#define READS(start, bytes) rewarp_see(start, bytes, false)
#define WRITES(start, bytes) rewarp_see(start, bytes, true)
#define SETS(pointer) rewarp_see(pointer, pointer ? sizeof *pointer : 0, true)
#define INPUT(stream) rewarp_require_own_stream(stream)
#define TEXT(text) rewarp_see_string(text, SIZE_MAX)
#define SOME_TEXT(text, most) rewarp_see_string(text, most)

#define WATCH(type, name, parameters, arguments, ...) \
    type rewarp_seen_##name parameters                \
    {                                                 \
        __VA_ARGS__;                                  \
        return name arguments;                        \
    }

#define COPIES(name) \
    WATCH(void *, name, (void *to, const void *from, size_t n), (to, from, n), READS(from, n), WRITES(to, n))
#define COPIES_TEXT(name) WATCH(char *, name, (char *to, const char *from), (to, from), WRITES(to, TEXT(from) + 1))
#define COMPARES(type, name) WATCH(type, name, (const char *a, const char *b), (a, b), TEXT(a), TEXT(b))
#define COMPARES_SOME(name) \
    WATCH(int, name, (const char *a, const char *b, size_t n), (a, b, n), SOME_TEXT(a, n), SOME_TEXT(b, n))
#define FINDS(name) WATCH(char *, name, (const char *text, int c), (text, c), TEXT(text))
#define SCANS(type, name) WATCH(type, name, (const char *text), (text), TEXT(text))
#define PARSES(type, name) \
    WATCH(type, name, (const char *text, char **end, int base), (text, end, base), TEXT(text), SETS(end))
#define PARSES_REAL(type, name) WATCH(type, name, (const char *text, char **end), (text, end), TEXT(text), SETS(end))

COPIES(memcpy)
COPIES(memmove)
COPIES(mempcpy)
COPIES_TEXT(strcpy)
COPIES_TEXT(stpcpy)
COMPARES(int, strcmp)
COMPARES(int, strcasecmp)
COMPARES(int, strcoll)
COMPARES(char *, strstr)
COMPARES(char *, strcasestr)
COMPARES(size_t, strspn)
COMPARES(size_t, strcspn)
COMPARES(char *, strpbrk)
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

WATCH(void *, memset, (void *to, int c, size_t n), (to, c, n), WRITES(to, n))
WATCH(void, bzero, (void *to, size_t n), (to, n), WRITES(to, n))
WATCH(void, bcopy, (const void *from, void *to, size_t n), (from, to, n), READS(from, n), WRITES(to, n))
WATCH(int, memcmp, (const void *a, const void *b, size_t n), (a, b, n), READS(a, n), READS(b, n))
WATCH(void *, memchr, (const void *a, int c, size_t n), (a, c, n), READS(a, n))
WATCH(void *, memmem, (const void *a, size_t n, const void *b, size_t m), (a, n, b, m), READS(a, n), READS(b, m))
WATCH(void *, memccpy, (void *to, const void *from, int c, size_t n), (to, from, c, n),
      rewarp_see_at_most((void *)from, n), rewarp_see_at_most(to, n))
WATCH(size_t, strnlen, (const char *text, size_t n), (text, n), SOME_TEXT(text, n))
WATCH(char *, strncpy, (char *to, const char *from, size_t n), (to, from, n), SOME_TEXT(from, n), WRITES(to, n))
WATCH(char *, strcat, (char *to, const char *from), (to, from), size_t n = TEXT(from); WRITES(to + TEXT(to), n + 1))
WATCH(char *, strncat, (char *to, const char *from, size_t n), (to, from, n),
      size_t taken = SOME_TEXT(from, n); WRITES(to + TEXT(to), taken + 1))
WATCH(char *, strtok_r, (char *text, const char *cuts, char **rest), (text, cuts, rest),
      SETS(rest), TEXT(cuts); char *next = text ? text : *rest; WRITES(next, next ? TEXT(next) : 0))
WATCH(void, qsort, (void *items, size_t n, size_t size, int (*order)(const void *, const void *)),
      (items, n, size, order), WRITES(items, n * size))
WATCH(char *, strsep, (char **rest, const char *cuts), (rest, cuts),
      SETS(rest), TEXT(cuts); WRITES(*rest, *rest ? TEXT(*rest) : 0))
WATCH(size_t, strftime, (char *to, size_t room, const char *format, const struct tm *time), (to, room, format, time),
      TEXT(format), READS(time, sizeof *time), WRITES(to, room))
WATCH(char *, fgets, (char *line, int room, FILE *stream), (line, room, stream),
      INPUT(stream), WRITES(line, room > 0 ? (size_t)room : 0))
WATCH(size_t, fread, (void *to, size_t size, size_t n, FILE *stream), (to, size, n, stream),
      INPUT(stream), WRITES(to, size * n))
WATCH(int, fgetc, (FILE * stream), (stream), INPUT(stream))
WATCH(int, getc, (FILE * stream), (stream), INPUT(stream))
WATCH(int, getchar, (void), (), INPUT(stdin))
WATCH(double, erand48, (unsigned short seed[3]), (seed), WRITES(seed, 3 * sizeof *seed))
WATCH(double, frexp, (double x, int *exponent), (x, exponent), SETS(exponent))
WATCH(double, modf, (double x, double *whole), (x, whole), SETS(whole))
WATCH(void, sincos, (double x, double *sine, double *cosine), (x, sine, cosine), SETS(sine), SETS(cosine))
WATCH(int, rand_r, (unsigned *seed), (seed), SETS(seed))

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
    TEXT(format);
    va_list rest;
    va_copy(rest, arguments);
    for (const char *next = format; (next = strchr(next, '%')) && next[1]; next += 2) {
        size_t width = strtoul(next + 1, NULL, 10);
        char conversion = next[1 + strspn(next + 1, "0123456789hlLjztm")];
        size_t bytes = conversion == 'c' ? width + 1 : width > 0 ? width + 1 : most;
        if (next[1] != '%' && next[1] != '*')
            rewarp_see_at_most(va_arg(rest, void *), strchr("sc[", conversion) ? bytes : sizeof(long double));
    }
    va_end(rest);
}

WATCH(int, vsscanf, (const char *text, const char *format, va_list arguments), (text, format, arguments),
      see_results(format, TEXT(text) + 1, arguments))
WATCH(int, vfscanf, (FILE * stream, const char *format, va_list arguments), (stream, format, arguments),
      INPUT(stream), see_results(format, BUFSIZ, arguments))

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
