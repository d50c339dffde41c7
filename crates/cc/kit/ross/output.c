/* Printing, failing, allocating and the clock. */
#include <ctype.h>
#include <time.h>

enum { MESSAGE_BYTES = 1024 };

static void fail(const char *format, ...)
{
    char cause[MESSAGE_BYTES] = "it ";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause + strlen(cause), sizeof cause - strlen(cause), format, arguments);
    va_end(arguments);
    rewarp_fail(cause);
}

void tw_error(const char *file, int line, const char *format, ...)
{
    char text[MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        length--;
    fail("called tw_error at %s:%d: %.*s", file, line, (int)length, text);
}

void tw_net_abort(void)
{
    fail("called tw_net_abort");
}

#define PRINT_REST(format)        \
    va_list arguments;            \
    va_start(arguments, format);  \
    vprintf(format, arguments);   \
    va_end(arguments)

int tw_output(tw_lp *lp, const char *format, ...)
{
    PRINT_REST(format);
    return 0;
}

void tw_printf(const char *file, int line, const char *format, ...)
{
    printf("%s:%d: ", file, line);
    PRINT_REST(format);
    putchar('\n');
}

void tw_warning(const char *file, int line, const char *format, ...)
{
    printf("node: 0: warning: %s:%d: ", file, line);
    PRINT_REST(format);
    putchar('\n');
}

void tw_fprint_binary_array(FILE *file, const char *prefix, const void *array, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        fprintf(file, "%s%02X%c", i % 16 ? "" : prefix, ((const unsigned char *)array)[i], i % 16 == 15 || i + 1 == bytes ? '\n' : ' ');
}

void *tw_calloc(const char *file, int line, const char *purpose, size_t size, size_t count)
{
    if (size == 0 || count == 0)
        return NULL;
    /* ROSS rounds each element up to a word, and some models use that room. */
    void *block = calloc(count, (size + 7) / 8 * 8);
    if (!block)
        fail("could not allocate %zu times %zu bytes for %s at %s:%d", count, size, purpose, file, line);
    return block;
}

tw_clock tw_clock_read(void)
{
    struct timespec now = {0};
    if (!rewarp_ross_is_in_handler())
        clock_gettime(CLOCK_REALTIME, &now);
    return (tw_clock)now.tv_sec * 1000000000 + (tw_clock)now.tv_nsec;
}

void tw_wall_now(tw_wtime *now)
{
    tw_clock nanoseconds = tw_clock_read();
    *now = (tw_wtime){(time_t)(nanoseconds / 1000000000), (suseconds_t)(nanoseconds % 1000000000 / 1000)};
}

void tw_wall_sub(tw_wtime *difference, tw_wtime *later, tw_wtime *earlier)
{
    timersub(later, earlier, difference);
}

double tw_wall_to_double(tw_wtime *time)
{
    return (double)time->tv_sec + (double)time->tv_usec / 1e6;
}
