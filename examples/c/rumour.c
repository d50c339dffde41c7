/* A version 3 model. A rumour spreads over a torus, and those who have heard it pass it on a few times.

       rewarp cc -DROOTSIM_API=3 rumour.c -o rumour
       REWARP_FLAGS="--seed 7" ./rumour */
#include <ROOT-Sim.h>
#include <ROOT-Sim/random.h>
#include <ROOT-Sim/topology.h>

enum { HEAR, TELL, SIDE = 16, TELLINGS = 12 };

struct person {
    struct rng_t rng;
    bool has_heard;
    simtime_t heard_at;
    unsigned told;
};

static struct topology *town;

static void process(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state)
{
    (void)content, (void)size;
    struct person *person = state;
    switch (type) {
    case LP_INIT:
        person = rs_calloc(1, sizeof *person);
        initialize_stream(me, &person->rng);
        SetState(person);
        if (me == 0)
            ScheduleNewEvent(me, 0, HEAR, NULL, 0);
        break;
    case HEAR:
        if (!person->has_heard) {
            person->has_heard = true, person->heard_at = now;
            ScheduleNewEvent(me, now + Expent(&person->rng, 1.0), TELL, NULL, 0);
        }
        break;
    case TELL:
        ScheduleNewEvent(GetReceiver(town, me, DIRECTION_RANDOM), now + 0.1, HEAR, NULL, 0);
        if (++person->told < TELLINGS)
            ScheduleNewEvent(me, now + Expent(&person->rng, 1.0), TELL, NULL, 0);
        break;
    case LP_FINI:
        if (me % (SIDE + 1) == 0 && person->has_heard)
            printf("%u heard it at %.2f\n", (unsigned)me, person->heard_at);
        rs_free(person);
    }
}

static bool has_heard(lp_id_t me, const void *state)
{
    (void)me;
    return ((const struct person *)state)->has_heard;
}

int main(void)
{
    town = InitializeTopology(TOPOLOGY_TORUS, SIDE, SIDE);
    struct simulation_configuration configuration = {.lps = SIDE * SIDE, .dispatcher = process, .committed = has_heard};
    int status = RootsimInit(&configuration) || RootsimRun();
    ReleaseTopology(town);
    return status;
}
