/* LP 0 prints what it can learn of a topology, and of the distributions. The build says which topology. */
#include <math.h>

#include "common.h"

struct _topology_settings_t topology_settings = {SETTINGS};

#define MEAN(draw) ({ double sum = 0; for (int i = 0; i < 200000; i++) sum += draw; sum / 200000; })

void ProcessEvent(unsigned me)
{
    unsigned regions = RegionsCount(), path[regions], hits[regions];
    if (me > 0)
        return;
    printf("%u regions, %u directions; the last has %u neighbours; 4 leads to", regions, DirectionsCount(), NeighboursCount(regions - 1));
    for (direction_t direction = 0; direction < DirectionsCount(); direction++)
        printf(" %d", GetReceiver(4, direction, true));
    if (topology_settings.type != TOPOLOGY_PROBABILITIES) {
        double cost = ComputeMinTour(0, regions - 1, path);
        printf("; the last costs %g, by %d", cost, FindReceiverToward(regions - 1));
        assert(cost < 0 || path[0] == FindReceiverToward(regions - 1));
    }
    if (topology_settings.type != TOPOLOGY_COSTS) {
        memset(hits, 0, sizeof hits);
        for (int i = 0; i < 100000; i++)
            hits[FindReceiver()]++;
        printf("; tenths");
        for (unsigned region = 0; region < regions; region++)
            printf(" %.0f", hits[region] / 10000.0);
    }
    assert(fabs(MEAN(Random()) - 0.5) < 0.01 && fabs(MEAN(Expent(3.0)) - 3) < 0.05 && fabs(MEAN(Poisson()) - 1) < 0.02);
    assert(fabs(MEAN(pow(Normal(), 2)) - 1) < 0.02 && fabs(MEAN(Gamma(4)) - 4) < 0.05 && fabs(MEAN(RandomRange(-1, 2)) - 0.5) < 0.02);
    assert(fabs(MEAN(Zipf(1.0, 2)) - 4.0 / 3) < 0.01 && fabs(MEAN(RandomRangeNonUniform(1, 0, 1)) - 0.75) < 0.01);
}
