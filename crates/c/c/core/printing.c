/* The printf family. What a handler writes is held until its event commits. */
#include <errno.h>
#include <printf.h>
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

enum { MOST_ARGUMENTS = 128 };

/* Points the arguments to what the event must see. */
static void see_arguments(const char *format, va_list arguments)
{
    int types[MOST_ARGUMENTS];
    if (!strpbrk(format, "sn"))
        return;
    size_t count = parse_printf_format(format, MOST_ARGUMENTS, types);
    va_list rest;
    va_copy(rest, arguments);
    for (size_t i = 0; i < count && i < MOST_ARGUMENTS; i++) {
        if (types[i] == (PA_DOUBLE | PA_FLAG_LONG_DOUBLE)) {
            (void)va_arg(rest, long double);
        } else if ((types[i] & ~PA_FLAG_MASK) == PA_DOUBLE) {
            (void)va_arg(rest, double);
        } else {
            char **word = take_word(rest);
            if (types[i] & PA_FLAG_PTR)
                WRITES(*word, sizeof(long));
            else if (types[i] == PA_STRING && *word)
                TEXT(*word);
        }
    }
    va_end(rest);
}

char *rewarp_format(char small[REWARP_SMALL], int *length, const char *format, va_list arguments)
{
    char *text = small;
    va_list again;
    va_copy(again, arguments);
    TEXT(format);
    see_arguments(format, arguments);
    *length = vsnprintf(small, REWARP_SMALL, format, arguments);
    if (*length >= REWARP_SMALL && (*length = vasprintf(&text, format, again)) < 0)
        text = small;
    va_end(again);
    return text;
}

static size_t emit(FILE *stream, const char *bytes, size_t length)
{
    if (rewarp_capture(stream, bytes, length))
        return length;
    rewarp_require_serial("wrote to a stream that `fopen` had not opened just to write");
    return fwrite(bytes, 1, length, stream);
}

int rewarp_vfprintf(FILE *stream, const char *format, va_list arguments)
{
    char small[REWARP_SMALL];
    int length;
    char *text = rewarp_format(small, &length, format, arguments);
    if (length > 0 && emit(stream, text, (size_t)length) < (size_t)length)
        length = -1;
    if (text != small)
        free(text);
    return length;
}

int rewarp_fprintf(FILE *stream, const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_vfprintf(stream, format, arguments));
}

int rewarp_vprintf(const char *format, va_list arguments)
{
    return rewarp_vfprintf(stdout, format, arguments);
}

int rewarp_printf(const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_vfprintf(stdout, format, arguments));
}

size_t rewarp_fwrite(const void *items, size_t size, size_t count, FILE *stream)
{
    READS(items, size * count);
    return size > 0 ? emit(stream, items, size * count) / size : 0;
}

int rewarp_fputs(const char *text, FILE *stream)
{
    size_t length = TEXT(text);
    return emit(stream, text, length) == length ? 1 : EOF;
}

int rewarp_fputc(int character, FILE *stream)
{
    return emit(stream, &(char){(char)character}, 1) == 1 ? (unsigned char)character : EOF;
}

int rewarp_putc(int character, FILE *stream)
{
    return rewarp_fputc(character, stream);
}

int rewarp_putchar(int character)
{
    return rewarp_fputc(character, stdout);
}

int rewarp_puts(const char *text)
{
    return rewarp_fputs(text, stdout) == EOF ? EOF : rewarp_putchar('\n');
}

void rewarp_perror(const char *text)
{
    const char *cause = strerror(errno);
    bool has_text = text && TEXT(text) > 0;
    rewarp_fprintf(stderr, "%s%s%s\n", has_text ? text : "", has_text ? ": " : "", cause);
}

/* A stream whose writes are held needs none of these, and may be no real one. */

int rewarp_fflush(FILE *stream)
{
    return rewarp_capture(stream, "", 0) || rewarp_is_atomic() ? 0 : fflush(stream);
}

int rewarp_ferror(FILE *stream)
{
    return rewarp_capture(stream, "", 0) ? 0 : ferror(INPUT(stream));
}

int rewarp_setvbuf(FILE *stream, char *buffer, int mode, size_t bytes)
{
    /* The library would write to a buffer of the model's unwatched. */
    return rewarp_capture(stream, "", 0) || rewarp_is_atomic() ? 0 : setvbuf(stream, buffer, mode, bytes);
}

void rewarp_setbuf(FILE *stream, char *buffer)
{
    rewarp_setvbuf(stream, buffer, buffer ? _IOFBF : _IONBF, BUFSIZ);
}
