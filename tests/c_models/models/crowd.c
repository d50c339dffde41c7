/* So many agents that a checkpoint shares most of them with the one before. */
#include "common.h"

enum { LEAVE = 2, ARRIVE, CROWD = 400 };

struct _topology_settings_t topology_settings = {.type = TOPOLOGY_PROBABILITIES, .default_geometry = TOPOLOGY_TORUS};
struct _abm_settings_t abm_settings = {.traverse_handler = ARRIVE};

void ProcessEvent(unsigned me, simtime_t now, int type, agent_t *agent, unsigned size, void *state)
{
    (void)size, (void)state;
    for (int count = 0; type == INIT && count < CROWD; count++)
        ScheduleNewLeaveEvent(Expent(10.0), LEAVE, SpawnAgent(sizeof(uint64_t)));
    if (type == ARRIVE) {
        uint64_t *hash = DataAgent(*agent, NULL);
        if ((*hash = mix(*hash, me + CountAgents())) % 64 == 0)
            printf("%llu has %lx\n", *agent, *hash);
        ScheduleNewLeaveEvent(now + Expent(10.0), LEAVE, *agent);
    }
}
