/* Tokens that hop among the LPs, which makes parallel runs roll back. */
#include <ROOT-Sim.h>
#include <assert.h>
#include <stdint.h>

enum { HOP = 1 };

static inline uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 29;
}

static inline void hop(simtime_t now, void *content, unsigned size)
{
    unsigned to = (unsigned)RandomRange(0, (int)n_prc_tot - 1);
    ScheduleNewEvent(to, now + Expent(1.0), HOP, content, size);
}
