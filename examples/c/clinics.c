/* A version 2 model. Patients queue at the clinics of a grid, and some are referred to a neighbour.

       rewarp cc clinics.c -o clinics
       ./clinics --lp 64 --wt 2 --patients 500 */
#include <ROOT-Sim.h>

enum { ARRIVE = 1, REFER, DISCHARGE };

struct patient {
    simtime_t since;
    struct patient *next;
};

struct clinic {
    struct patient *first, *last;
    unsigned treated;
    double time_spent;
};

static unsigned goal = 200;

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    return key == 'p' && sscanf(value, "%u", &goal) == 1 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"patients", 'p', "N", 0, "How many each clinic treats", 0}, {0}};
struct argp model_argp = {.options = options, .parser = parse};

struct _topology_settings_t topology_settings = {.default_geometry = TOPOLOGY_HEXAGON};

static void admit(unsigned me, simtime_t now, struct clinic *clinic, simtime_t since)
{
    struct patient *patient = malloc(sizeof *patient);
    *patient = (struct patient){.since = since};
    if (!clinic->first)
        ScheduleNewEvent(me, now + Expent(0.5), DISCHARGE, NULL, 0);
    *(clinic->first ? &clinic->last->next : &clinic->first) = patient;
    clinic->last = patient;
}

static void discharge(unsigned me, simtime_t now, struct clinic *clinic)
{
    struct patient *patient = clinic->first;
    clinic->first = patient->next;
    if (Random() < 0.3) {
        ScheduleNewEvent(FindReceiver(), now + 0.1, REFER, &patient->since, sizeof patient->since);
    } else {
        clinic->time_spent += now - patient->since;
        if (++clinic->treated == goal)
            printf("clinic %u has treated %u at %.1f, in %.2f each\n", me, goal, now, clinic->time_spent / goal);
    }
    free(patient);
    if (clinic->first)
        ScheduleNewEvent(me, now + Expent(0.5), DISCHARGE, NULL, 0);
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, struct clinic *clinic)
{
    (void)size;
    switch (type) {
    case INIT:
        SetState(calloc(1, sizeof *clinic));
        ScheduleNewEvent(me, Expent(1.0), ARRIVE, NULL, 0);
        break;
    case ARRIVE:
        admit(me, now, clinic, now);
        ScheduleNewEvent(me, now + Expent(1.0), ARRIVE, NULL, 0);
        break;
    case REFER:
        admit(me, now, clinic, *(simtime_t *)content);
        break;
    case DISCHARGE:
        discharge(me, now, clinic);
    }
}

bool OnGVT(unsigned me, const struct clinic *clinic)
{
    (void)me;
    return clinic->treated >= goal;
}
