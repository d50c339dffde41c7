/* A mobile network (a personal communication system) of hexagonal cells, with its statistics in plain globals.

       rewarp cc pcs.c -o pcs
       ./pcs --lp 1024 --simulation-time 600

   Nearly every event adds to `totals`, and only the rare report reads it. So the cells still run in parallel. */
#include <ROOT-Sim.h>

enum { NEW_CALL = 1, END_CALL, LEAVE, ENTER, FADE, REPORT };
enum { CHANNELS = 1000, LOAD_BINS = 10 };

/* Times are in seconds, and powers in watts. */
static const double DURATION = 120, RESIDENCE = 300, FADING_PERIOD = 10, REPORT_PERIOD = 100;
static const double NOISE = 1e-4, COUPLING = 1e-4, LEAST_RATIO = 1, MARGIN = 10, MOST_POWER = 2;

struct call {
    double gain, fading, power;
    simtime_t end;
    struct call *previous, *next;
};

struct cell {
    struct call *calls;
    unsigned busy;
};

static double arrival = 0.48;

static struct {
    long calls, connections, refusals, checks, outages;
    double power;
    /* The connections, by the share of their cell's channels that they found busy. */
    long by_load[LOAD_BINS];
} totals;

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    return key == 'a' && sscanf(value, "%lf", &arrival) == 1 && arrival > 0 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"arrival", 'a', "SECONDS", 0, "The mean time between a cell's calls", 0}, {0}};
struct argp model_argp = {.options = options, .parser = parse};

struct _topology_settings_t topology_settings = {.default_geometry = TOPOLOGY_HEXAGON};

static double interference(const struct cell *cell)
{
    double sum = NOISE;
    for (const struct call *call = cell->calls; call; call = call->next)
        sum += COUPLING * call->gain * call->fading * call->power;
    return sum;
}

/* A call gets the least power that keeps it well above the others. */
static void connect_call(unsigned me, simtime_t now, struct cell *cell, simtime_t end)
{
    if (cell->busy == CHANNELS) {
        totals.refusals++;
        return;
    }
    double gain = 0.05 + Random(), power = MARGIN * LEAST_RATIO * interference(cell) / gain;
    struct call *call = malloc(sizeof *call);
    *call = (struct call){gain, 1, power < MOST_POWER ? power : MOST_POWER, end, NULL, cell->calls};
    if (cell->calls)
        cell->calls->previous = call;
    cell->calls = call;

    totals.connections++;
    totals.power += call->power;
    totals.by_load[cell->busy++ * LOAD_BINS / CHANNELS]++;

    simtime_t leaves = now + Expent(RESIDENCE);
    ScheduleNewEvent(me, leaves < end ? leaves : end, leaves < end ? LEAVE : END_CALL, &call, sizeof call);
}

static void disconnect_call(struct cell *cell, struct call *call)
{
    *(call->previous ? &call->previous->next : &cell->calls) = call->next;
    if (call->next)
        call->next->previous = call->previous;
    cell->busy--;
    free(call);
}

static void fade(struct cell *cell)
{
    double others = interference(cell);
    long outages = 0;
    for (struct call *call = cell->calls; call; call = call->next) {
        call->fading = Expent(1.0);
        outages += call->gain * call->fading * call->power < LEAST_RATIO * others;
    }
    totals.checks += cell->busy;
    totals.outages += outages;
}

static void report(simtime_t now)
{
    printf("at %.0f: %ld calls, %ld refused, %ld outages in %ld checks, mean power %.17g, by load", now, totals.calls,
           totals.refusals, totals.outages, totals.checks, totals.connections ? totals.power / totals.connections : 0);
    for (int bin = 0; bin < LOAD_BINS; bin++)
        printf(" %ld", totals.by_load[bin]);
    printf("\n");
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, struct cell *cell)
{
    (void)size;
    switch (type) {
    case INIT:
        SetState(calloc(1, sizeof *cell));
        ScheduleNewEvent(me, Expent(arrival), NEW_CALL, NULL, 0);
        ScheduleNewEvent(me, Random() * FADING_PERIOD, FADE, NULL, 0);
        if (me == 0)
            ScheduleNewEvent(me, REPORT_PERIOD, REPORT, NULL, 0);
        break;
    case NEW_CALL:
        totals.calls++;
        connect_call(me, now, cell, now + Expent(DURATION));
        ScheduleNewEvent(me, now + Expent(arrival), NEW_CALL, NULL, 0);
        break;
    case LEAVE:
        ScheduleNewEvent(FindReceiver(), now, ENTER, &(*(struct call **)content)->end, sizeof(simtime_t));
        disconnect_call(cell, *(struct call **)content);
        break;
    case ENTER:
        connect_call(me, now, cell, *(simtime_t *)content);
        break;
    case END_CALL:
        disconnect_call(cell, *(struct call **)content);
        break;
    case FADE:
        fade(cell);
        ScheduleNewEvent(me, now + FADING_PERIOD, FADE, NULL, 0);
        break;
    case REPORT:
        report(now);
        ScheduleNewEvent(me, now + REPORT_PERIOD, REPORT, NULL, 0);
    }
}
