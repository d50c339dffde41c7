/* Banks with one teller each, as a study: its statistics have names, and it promises a lookahead.

       rewarp cc tellers.c -o tellers
       ./tellers --lp 16 --end 2000 --warm-up 100 --sweep load=0.5,0.7,0.9 --replications 10 --measure totals --report tellers.html

   A customer who has been served walks to another bank, or leaves. */
#include <ROOT-Sim.h>
#include <rewarp.h>

enum { FROM_OUTSIDE = 1, FROM_ANOTHER, SERVED };

static const double WALK = 2, LEAVING = 0.5;

REWARP_SUMMARY(wait);
REWARP_HISTOGRAM(waits, 0, 10, 5);
REWARP_LEVEL(customers);

/* `--measure` can name any global, with no change to a model. */
struct {
    long arrivals, departures;
} totals;

static double load = 0.7;

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    return key == 'l' && sscanf(value, "%lf", &load) == 1 && load > 0 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"load", 'l', "SHARE", 0, "How much of the time a teller is busy", 0}, {0}};
struct argp model_argp = {.options = options, .parser = parse};

double rewarp_lookahead(void)
{
    return WALK;
}

static void join_queue(unsigned me, simtime_t now, simtime_t *free_at)
{
    double wait = *free_at > now ? *free_at - now : 0;
    rewarp_add(wait, wait);
    rewarp_add(waits, wait);
    rewarp_add(customers, 1);
    ScheduleNewEvent(me, *free_at = now + wait + Expent(1.0), SERVED, NULL, 0);
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, simtime_t *free_at)
{
    (void)content, (void)size;
    if (type == INIT)
        SetState(calloc(1, sizeof *free_at));
    if (type == INIT || type == FROM_OUTSIDE)
        ScheduleNewEvent(me, now + Expent(1 / (load * LEAVING)), FROM_OUTSIDE, NULL, 0);
    if (type == FROM_OUTSIDE)
        totals.arrivals++;
    if (type == FROM_OUTSIDE || type == FROM_ANOTHER)
        join_queue(me, now, free_at);
    if (type == SERVED) {
        rewarp_add(customers, -1);
        if (Random() < LEAVING)
            totals.departures++;
        else
            ScheduleNewEvent((unsigned)RandomRange(0, (int)n_prc_tot - 1), now + WALK, FROM_ANOTHER, NULL, 0);
    }
}
