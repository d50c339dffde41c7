/* Version 1's parameters: names on the command line, each maybe followed by a value. */
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

static const char *text_of(const char *text)
{
    return TEXT(text), text;
}

/* The place of a name in the list, or null. */
static char **find(char **list, const char *name)
{
    TEXT(name);
    for (const char *next; list && (next = *(char **)rewarp_see(list, sizeof *list, false)); list++)
        if (strcmp(text_of(next), name) == 0)
            return list;
    return NULL;
}

bool rewarp_v1_has(char **list, const char *name)
{
    return find(list, name);
}

char *rewarp_v1_string(char **list, const char *name)
{
    return (list = find(list, name)) ? *(char **)rewarp_see(list + 1, sizeof *list, false) : NULL;
}

static _Noreturn void refuse(const char *name, const char *text, const char *expected)
{
    char cause[REWARP_SMALL];
    if (text)
        snprintf(cause, sizeof cause, "%s must be %s, not \"%s\"", text_of(name), expected, text_of(text));
    else
        snprintf(cause, sizeof cause, "it needs the parameter `%s`, followed by %s", text_of(name), expected);
    rewarp_fault(cause);
    fprintf(stderr, "error: %s\n", cause);
    exit(2);
}

double rewarp_v1_double(char **list, const char *name)
{
    char *text = rewarp_v1_string(list, name), *end;
    const char *start = text ? text_of(text) : "";
    double value = strtod(start, &end);
    if (end == start || *end)
        refuse(name, text, "a number");
    return value;
}

float rewarp_v1_float(char **list, const char *name)
{
    return (float)rewarp_v1_double(list, name);
}

int rewarp_v1_int(char **list, const char *name)
{
    double value = rewarp_v1_double(list, name);
    if (!(value >= INT32_MIN && value <= INT32_MAX) || value != (int)value)
        refuse(name, rewarp_v1_string(list, name), "a whole number");
    return (int)value;
}

bool rewarp_v1_bool(char **list, const char *name)
{
    char *text = rewarp_v1_string(list, name);
    if (!text || (strcmp(text_of(text), "true") != 0 && strcmp(text_of(text), "false") != 0))
        refuse(name, text, "true or false");
    return *text_of(text) == 't';
}
