/* Version 3. The whole model is a local of `main`. */
#include <ROOT-Sim.h>
#include <ROOT-Sim/random.h>

#include <fstream>
#include <iostream>
#include <map>
#include <utility>

struct World {
    std::ofstream journal{"journal"};
    std::map<lp_id_t, double> latest;
    long events = 0;

    void process(lp_id_t me, simtime_t now, rng_t *rng)
    {
        events++;
        if (Random(rng) < 0.3)
            std::cout << me << " after " << std::exchange(latest[me], now) << '\n';
        ScheduleNewEvent(RandomRange(rng, 0, 4), now + Poisson(rng), 1, nullptr, 0);
    }
};

static World *world;

int main()
{
    World local;
    world = &local;
    std::streambuf *earlier = std::cout.rdbuf(local.journal.rdbuf());
    simulation_configuration configuration{};
    configuration.lps = 5, configuration.termination_time = 40;
    configuration.committed = [](lp_id_t, const void *) { return false; };
    configuration.dispatcher = [](lp_id_t me, simtime_t now, unsigned type, const void *, unsigned, void *state) {
        if (type == LP_INIT)
            SetState(state = new rng_t), initialize_stream(me, static_cast<rng_t *>(state));
        if (type != LP_FINI)
            world->process(me, now, static_cast<rng_t *>(state));
    };
    RootsimInit(&configuration);
    int status = RootsimRun();
    std::cout.rdbuf(earlier);
    std::cout << local.events << " events, the last at " << local.latest.rbegin()->second << '\n';
    return status;
}
