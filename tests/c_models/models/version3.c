/* Ties, topologies, a stop, and globals that `main` reads afterwards. */
#include <signal.h>
#include <unistd.h>

#include <ROOT-Sim.h>
#include <ROOT-Sim/topology.h>
#include <assert.h>
#include <string.h>

enum { LAST = 9, NEVER_RUN };

static unsigned order, *finished;

static void process(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state)
{
    if (type == LP_INIT) {
        SetState(memcpy(rs_malloc(sizeof me), &me, sizeof me));
        ScheduleNewEvent(0, 1, me % 2, "abcdefg", 7 - me);
        ScheduleNewEvent(me, 2 + me, me == 0 ? LAST : NEVER_RUN, NULL, 0);
    } else if (type == LP_FINI) {
        assert(now == 0 && content == NULL);
        assert(rs_realloc(state, 0) == NULL && *(lp_id_t *)state == me);
        rs_free(memset(rs_realloc(state, 8192), 1, 8192));
        printf("%u ends after %u\n", (unsigned)me, order), ++*finished;
    } else if (type == LAST) {
        RootsimStop();
    } else {
        order = 100 * order + 10 * type + size;
    }
}

static bool never(lp_id_t me, const void *state)
{
    return (void)me, (void)state, false;
}

static void try_topologies(void)
{
    lp_id_t found[6];
    struct topology *grid = InitializeTopology(TOPOLOGY_HEXAGON, 2, 3), *graph = InitializeTopology(TOPOLOGY_GRAPH, 3);
    assert(CountRegions(grid) == 6 && CountDirections(grid, 3) == 3 && GetReceiver(grid, 3, DIRECTION_NE) == 1);
    assert(GetReceiver(grid, 0, DIRECTION_W) == INVALID_DIRECTION && IsNeighbor(grid, 0, 3) && !IsNeighbor(grid, 0, 4));
    assert(!InitializeTopology(TOPOLOGY_RING, 2, 2) && !InitializeTopology(TOPOLOGY_STAR, 0) && !AddTopologyLink(grid, 0, 1, 1));
    assert(AddTopologyLink(graph, 0, 2, 0) && AddTopologyLink(graph, 0, 1, 1) && AddTopologyLink(graph, 1, 2, 1));
    assert(!AddTopologyLink(graph, 0, 3, 1) && GetReceiver(graph, 0, DIRECTION_RANDOM) == 1 && CountSources(graph, 2) == 2);
    GetAllReceivers(graph, 0, found), GetAllSources(graph, 2, found + 2);
    assert(found[0] == 2 && found[1] == 1 && found[2] == 0 && found[3] == 1 && NormalizeLinkProbabilities(graph));
    assert(SetTopologyLinkData(graph, 0, 1, found) && GetTopologyLinkData(graph, 0, 1) == found);
    ReleaseTopology(grid), ReleaseTopology(graph);
}

int main(void)
{
    struct simulation_configuration configuration = {.lps = 4, .synchronization = SERIAL, .dispatcher = process, .committed = never};
    try_topologies();
    finished = calloc(1, sizeof *finished);
    assert(RootsimRun() == -1 && RootsimInit(&configuration) == 0 && RootsimRun() == 0);
    printf("%u have finished\n", *finished);
    free(finished);
#ifdef AFTERWARDS
    raise(AFTERWARDS), sleep(100);
#endif
}
