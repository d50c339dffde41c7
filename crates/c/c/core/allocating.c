/* Functions of the C library that allocate for their caller. In a handler they use the LP's heap. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

char *rewarp_strndup(const char *text, size_t most)
{
    size_t length = SOME_TEXT(text, most);
    char *copy = rewarp_malloc(length + 1);
    return copy ? memcpy(copy, text, length) : NULL;
}

char *rewarp_strdup(const char *text)
{
    return rewarp_strndup(text, SIZE_MAX);
}

void *rewarp_calloc(size_t count, size_t size)
{
    return rewarp_malloc(__builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size);
}

void *rewarp_reallocarray(void *block, size_t count, size_t size)
{
    return rewarp_realloc(block, __builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size);
}

void *rewarp_memalign(size_t alignment, size_t bytes)
{
    return rewarp_aligned_alloc(alignment, bytes);
}

int rewarp_posix_memalign(void **block, size_t alignment, size_t bytes)
{
    if (alignment < sizeof(void *) || alignment & (alignment - 1))
        return EINVAL;
    SETS(block);
    return (*block = rewarp_aligned_alloc(alignment, bytes)) ? 0 : ENOMEM;
}

int rewarp_vasprintf(char **result, const char *format, va_list arguments)
{
    char small[REWARP_SMALL];
    int length;
    char *text = rewarp_format(small, &length, format, arguments);
    char *copy = length < 0 ? NULL : rewarp_malloc((size_t)length + 1);
    SETS(result);
    *result = copy ? memcpy(copy, text, (size_t)length) : NULL;
    if (text != small)
        free(text);
    return copy ? length : -1;
}

int rewarp_asprintf(char **result, const char *format, ...)
{
    WITH_ARGUMENTS(format, rewarp_vasprintf(result, format, arguments));
}

ssize_t rewarp_getdelim(char **line, size_t *room, int delimiter, FILE *stream)
{
    char *own = NULL;
    INPUT(stream);
    ssize_t length = getdelim(&own, &(size_t){0}, delimiter, stream);
    size_t needed = (size_t)length + 1;
    SETS(line);
    SETS(room);
    if (length >= 0 && (!*line || *room < needed)) {
        char *larger = rewarp_realloc(*line, 2 * needed);
        if (larger)
            *line = larger, *room = 2 * needed;
        else
            length = -1;
    }
    if (length >= 0)
        memcpy(rewarp_see(*line, needed, true), own, needed);
    free(own);
    return length;
}

ssize_t rewarp___getdelim(char **line, size_t *room, int delimiter, FILE *stream)
{
    return rewarp_getdelim(line, room, delimiter, stream);
}

ssize_t rewarp_getline(char **line, size_t *room, FILE *stream)
{
    return rewarp_getdelim(line, room, '\n', stream);
}
