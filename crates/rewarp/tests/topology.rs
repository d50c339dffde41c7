//! Topologies have the neighbours that their names promise.

use rewarp::{Direction, LpId, Rng, Topology};

fn neighbours(topology: &Topology, lp: LpId) -> Vec<LpId> {
    topology.neighbours(lp).collect()
}

#[test]
fn each_shape_has_its_neighbours() {
    assert_eq!(neighbours(&Topology::hexagon(4, 4), 5), [6, 4, 2, 1, 10, 9]);
    assert_eq!(neighbours(&Topology::hexagon(4, 4), 9), [10, 8, 5, 4, 13, 12]);
    assert_eq!(neighbours(&Topology::hexagon(4, 4), 15), [14, 11]);
    assert_eq!(neighbours(&Topology::square(2, 3), 1), [2, 0, 4]);
    assert_eq!(neighbours(&Topology::torus(3, 3), 8), [6, 7, 5, 2]);
    assert_eq!(neighbours(&Topology::ring(4), 3), [0]);
    assert_eq!(neighbours(&Topology::two_way_ring(4), 0), [1, 3]);
    assert_eq!(neighbours(&Topology::star(4), 0), [1, 2, 3]);
    assert_eq!(neighbours(&Topology::star(4), 2), [0]);
    assert_eq!(neighbours(&Topology::full_mesh(4), 2), [0, 1, 3]);
    assert_eq!(Topology::hexagon(4, 4).neighbour(5, Direction::North), None);
    assert_eq!(Topology::ring(4).neighbour(1, Direction::West), None);
}

#[test]
fn two_way_shapes_are_symmetric_at_every_size_and_list_nobody_twice() {
    for (rows, columns) in (1..6).flat_map(|rows| (1..6).map(move |columns| (rows, columns))) {
        let grids = [Topology::hexagon, Topology::square, Topology::torus].map(|shape| shape(rows, columns));
        let others = [Topology::two_way_ring, Topology::star, Topology::full_mesh].map(|shape| shape(rows));
        for topology in grids.iter().chain(&others) {
            for (from, to) in
                (0..topology.lps()).flat_map(|from| (0..topology.lps()).map(move |to| (from, to)))
            {
                let links = topology.neighbours(from).filter(|&lp| lp == to).count();
                assert!(links <= usize::from(from != to), "{topology:?}");
                assert_eq!(topology.weight(to, from), (links == 1).then_some(1.0), "{topology:?}");
            }
        }
    }
}

#[test]
fn a_random_neighbour_follows_the_weights() {
    let graph = Topology::graph(4, [(0, 3, 3.0), (0, 1, 1.0), (0, 2, 0.0), (1, 0, 0.0)]).unwrap();
    let third = 1.0 / 3.0;
    let cases = [
        (&graph, [0.0, 0.25, 0.0, 0.75]),
        (&Topology::square(2, 2), [0.0, 0.5, 0.5, 0.0]),
        (&Topology::full_mesh(4), [0.0, third, third, third]),
    ];
    let rng = &mut Rng::new(1, 0);
    for (topology, chances) in cases {
        let mut counts = [0.0_f64; 4];
        (0..40_000).for_each(|_| counts[topology.random_neighbour(0, rng).unwrap()] += 1.0);
        for (count, chance) in counts.into_iter().zip(chances) {
            assert!((count / 40_000.0 - chance).abs() <= 0.04 * chance, "{topology:?}");
        }
    }
    assert_eq!((graph.weight(0, 3), graph.weight(3, 0)), (Some(3.0), None));
    assert_eq!([1, 2].map(|lp| graph.random_neighbour(lp, rng)), [None, None]);
    assert_eq!(
        [Topology::ring(1), Topology::star(1)].map(|lone| lone.random_neighbour(0, rng)),
        [None, None]
    );
}

#[test]
fn a_bad_link_is_named() {
    let refusal = |links: &[_]| Topology::graph(3, links.iter().copied()).unwrap_err().to_string();
    assert_eq!(refusal(&[(0, 3, 1.0)]), "the link from LP 0 to LP 3 leaves a graph of 3 LPs");
    assert_eq!(
        refusal(&[(0, 1, 1.0), (0, 2, 1.0), (0, 1, 2.0)]),
        "the link from LP 0 to LP 1 is given twice"
    );
    assert!(refusal(&[(0, 1, f64::NAN)]).ends_with("needs a finite weight of 0 or more, not NaN"));
}
