/* Version 2's two variables and its capabilities, and the model's own flags. */
#include <argp.h>
#include <stdlib.h>

#include "runtime.h"

void rewarp_schedule(uint64_t receiver, double time, unsigned type, const void *content, unsigned size);

/* In that section, a call of it through the pointer needs no probe. */
__attribute__((section("rewarp_code"))) void rewarp_v2_schedule(unsigned receiver, double time, unsigned type, void *content, unsigned size)
{
    rewarp_schedule(receiver, time, type, content, size);
}

unsigned n_prc_tot;
void (*ScheduleNewEvent)(unsigned, double, unsigned, void *, unsigned) = rewarp_v2_schedule;

static uint64_t seed;

/* See `v2.h`. An answer that depended on how the model is run could change its results, so nothing else is available. */
enum { CAP_LPS = 6, CAP_SEED = 11, CAP_DETERMINISTIC_SEED = 18, CAP_ECS = 22 };

struct capability {
    unsigned which;
    uint64_t value;
};

bool rewarp_v2_capability(unsigned which, struct capability *info)
{
    if (info)
        *SETS(info) = (struct capability){which, which == CAP_LPS ? n_prc_tot : which == CAP_SEED ? seed : 0};
    return which == CAP_LPS || which == CAP_SEED || which == CAP_DETERMINISTIC_SEED || which == CAP_ECS;
}

/* See `interfaces/v2/main.rs`. */
struct flag {
    const char *name, *value, *help;
    int key;
    bool is_value_optional;
};

void rewarp_v2_list_flags(const struct argp *parser, void (*take)(const struct flag *, void *), void *list)
{
    const struct argp_option *real = NULL;
    for (const struct argp_option *o = parser->options; o && (o->name || o->key || o->doc || o->group); o++) {
        real = o->flags & OPTION_ALIAS && real ? real : o;
        if (!(o->flags & OPTION_DOC) && (o->name || o->key))
            take(&(struct flag){o->name, real->arg, real->doc, o->key, real->flags & OPTION_ARG_OPTIONAL}, list);
    }
    for (const struct argp_child *child = parser->children; child && child->argp; child++)
        rewarp_v2_list_flags(child->argp, take, list);
}

bool rewarp_v2_takes_operands(const struct argp *parser)
{
    return parser->args_doc;
}

static const struct argp *models;

/* Models refuse a value as an unknown key, which argp would call an error of the program's. */
static error_t parse(int key, char *value, struct argp_state *state)
{
    error_t error = models->parser ? models->parser(key, value, state) : ARGP_ERR_UNKNOWN;
    for (const struct argp_option *o = models->options; error && value && o && (o->name || o->key || o->doc); o++)
        if (o->key == key && o->name)
            rewarp_argp_error(state, "invalid value '%s' for '--%s'", value, o->name);
    return error;
}

static bool parse_all(int count, char **arguments)
{
    struct argp checked = *models;
    checked.parser = parse;
    return argp_parse(&checked, count, arguments, ARGP_NO_HELP | ARGP_NO_EXIT, NULL, NULL) == 0;
}

const char *rewarp_v2_configure(unsigned lps, uint64_t run_seed, const struct argp *parser, int count, char **arguments)
{
    n_prc_tot = lps, seed = run_seed;
    models = parser;
    return parser ? rewarp_catch_refusal(parse_all, count, arguments) : NULL;
}
