/* Version 3's topologies. They do not roll back, so they can be built and changed only before the first event. */
#pragma once

#include <rewarp/redirect.h>

#include <stdbool.h>
#include <stdint.h>

#define INVALID_DIRECTION UINT64_MAX

typedef uint64_t lp_id_t;

struct topology;

enum topology_geometry {
    TOPOLOGY_HEXAGON = 1,
    TOPOLOGY_SQUARE,
    TOPOLOGY_TORUS,
    TOPOLOGY_RING,
    TOPOLOGY_BIDRING,
    TOPOLOGY_STAR,
    TOPOLOGY_FCMESH,
    TOPOLOGY_GRAPH
};

enum topology_direction {
    DIRECTION_E,
    DIRECTION_W,
    DIRECTION_N,
    DIRECTION_S,
    DIRECTION_NE,
    DIRECTION_SW,
    DIRECTION_NW,
    DIRECTION_SE,
    DIRECTION_RANDOM
};

/* A grid takes its height and its width, and any other geometry its number of regions. */
#define InitializeTopology(geometry, ...) \
    vInitializeTopology(geometry, REWARP_NINTH(__VA_ARGS__, 8, 7, 6, 5, 4, 3, 2, 1, 0), __VA_ARGS__)
#define REWARP_NINTH(a, b, c, d, e, f, g, h, ninth, ...) ninth

struct topology *vInitializeTopology(enum topology_geometry geometry, int argc, ...) REWARP_AS(v3_topology);
void ReleaseTopology(struct topology *t) REWARP_AS(v3_release);
lp_id_t CountRegions(struct topology *t) REWARP_AS(v3_regions);
lp_id_t CountDirections(struct topology *t, lp_id_t from) REWARP_AS(v3_directions);
lp_id_t GetReceiver(struct topology *t, lp_id_t from, enum topology_direction direction) REWARP_AS(v3_receiver);
void GetAllReceivers(struct topology *t, lp_id_t from, lp_id_t *receivers) REWARP_AS(v3_receivers);
bool IsNeighbor(struct topology *t, lp_id_t from, lp_id_t to) REWARP_AS(v3_is_neighbour);

/* These are for graphs. */
lp_id_t CountSources(struct topology *t, lp_id_t me) REWARP_AS(v3_count_sources);
void GetAllSources(struct topology *t, lp_id_t to, lp_id_t *sources) REWARP_AS(v3_sources);
bool AddTopologyLink(struct topology *t, lp_id_t from, lp_id_t to, double probability) REWARP_AS(v3_link);
bool NormalizeLinkProbabilities(struct topology *t) REWARP_AS(v3_normalize);
bool SetTopologyLinkData(struct topology *t, lp_id_t from, lp_id_t to, void *data) REWARP_AS(v3_set_link_data);
void *GetTopologyLinkData(struct topology *t, lp_id_t from, lp_id_t to) REWARP_AS(v3_link_data);
