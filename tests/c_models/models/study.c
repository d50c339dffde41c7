/* Jobs pass between LPs. It uses all that rewarp.h offers to a study. */
#include <ROOT-Sim.h>
#include <rewarp.h>

enum { ARRIVE = 1, LEAVE };

REWARP_QUANTILES(size);
REWARP_PERCENTILES(size, "25, 99.5");
REWARP_BY_CLASS(size, "small, large");
REWARP_LEVEL_WITH_MAXIMUM(busy);
REWARP_BY_LP(busy);
REWARP_MAIN_MEASURE("size.*.p25", "kg");

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned length, unsigned long *jobs)
{
    (void)content, (void)length;
    if (type == INIT)
        SetState(calloc(1, sizeof *jobs));
    if (type == ARRIVE) {
        double size = rewarp_stream("size", (*jobs)++);
        rewarp_add_in_class(size, size >= 0.5, size);
        rewarp_add(busy, 1);
        ScheduleNewEvent(me, now + size, LEAVE, NULL, 0);
        return;
    }
    if (type == LEAVE)
        rewarp_add(busy, -1);
    ScheduleNewEvent((unsigned)RandomRange(0, (int)n_prc_tot - 1), now + Expent(0.5), ARRIVE, NULL, 0);
}
