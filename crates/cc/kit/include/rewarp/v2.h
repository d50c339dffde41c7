/* Version 2. */
#pragma once

#include <rewarp/v1_and_v2.h>

#include <argp.h>

/* The model's own flags, if it defines this. */
extern struct argp model_argp;

enum _topology_type_t { TOPOLOGY_OBSTACLES, TOPOLOGY_COSTS, TOPOLOGY_PROBABILITIES };

enum _topology_geometry_t {
    TOPOLOGY_GEOMETRY_OFFSET = 1000,
    TOPOLOGY_HEXAGON = TOPOLOGY_GEOMETRY_OFFSET,
    TOPOLOGY_SQUARE,
    TOPOLOGY_RING,
    TOPOLOGY_BIDRING,
    TOPOLOGY_TORUS,
    TOPOLOGY_STAR,
    TOPOLOGY_GRAPH
};

__extension__ typedef enum _direction_t {
    DIRECTION_E = 0,
    DIRECTION_W = 1,
    DIRECTION_N = 2,
    DIRECTION_S = 3,
    DIRECTION_NE = 2,
    DIRECTION_SW = 3,
    DIRECTION_NW = 4,
    DIRECTION_SE = 5,
    DIRECTION_INVALID = UINT_MAX
} direction_t;

/* The model has a topology if it defines this. */
extern struct _topology_settings_t {
    const char *const topology_path;
    const enum _topology_type_t type;
    const enum _topology_geometry_t default_geometry;
    const unsigned out_of_topology;
    const bool write_enabled;
} topology_settings;

unsigned RegionsCount(void) REWARP_AS(v2_regions);
unsigned DirectionsCount(void) REWARP_AS(v2_directions);
unsigned NeighboursCount(unsigned region) REWARP_AS(v2_neighbours);
unsigned GetReceiver(unsigned from, direction_t direction, bool reachable) REWARP_AS(v2_receiver);
unsigned FindReceiver(void) REWARP_AS(v2_random_receiver);
unsigned FindReceiverToward(unsigned to) REWARP_AS(v2_receiver_toward);
double ComputeMinTour(unsigned source, unsigned dest, unsigned result[]) REWARP_AS(v2_tour);
double GetValueTopology(unsigned from, unsigned to) REWARP_AS(v2_value);
void SetValueTopology(unsigned from, unsigned to, double value) REWARP_AS(v2_set_value);

typedef unsigned long long agent_t;

/* The model has agents if it defines this. */
extern struct _abm_settings_t {
    const unsigned neighbour_data_size;
    const unsigned traverse_handler;
    const bool keep_history;
} abm_settings;

agent_t SpawnAgent(unsigned user_data_size) REWARP_AS(v2_spawn);
void KillAgent(agent_t agent) REWARP_AS(v2_kill);
void *DataAgent(agent_t agent, unsigned *data_size_p) REWARP_AS(v2_agent_data);
unsigned CountAgents(void) REWARP_AS(v2_agents);
bool IterAgents(agent_t *agent_p) REWARP_AS(v2_next_agent);
void ScheduleNewLeaveEvent(simtime_t time, unsigned event_type, agent_t agent) REWARP_AS(v2_schedule_leave);
unsigned CountVisits(const agent_t agent) REWARP_AS(v2_visits);
void EnqueueVisit(agent_t agent, unsigned region, unsigned event_type) REWARP_AS(v2_enqueue_visit);
void AddVisit(agent_t agent, unsigned region, unsigned event_type, unsigned i) REWARP_AS(v2_add_visit);
void SetVisit(const agent_t agent, unsigned region, unsigned event_type, unsigned i) REWARP_AS(v2_set_visit);
void GetVisit(const agent_t agent, unsigned *region_p, unsigned *event_type_p, unsigned i) REWARP_AS(v2_visit);
void RemoveVisit(agent_t agent, unsigned i) REWARP_AS(v2_remove_visit);
unsigned CountPastVisits(const agent_t agent) REWARP_AS(v2_past_visits);
void GetPastVisit(const agent_t agent, unsigned *region_p, unsigned *event_type_p, simtime_t *time_p, unsigned i)
    REWARP_AS(v2_past_visit);
void TrackNeighbourInfo(void *neighbour_data) REWARP_AS(v2_track);
int GetNeighbourInfo(direction_t i, unsigned *region_id, void **data_p) REWARP_AS(v2_neighbour_data);
