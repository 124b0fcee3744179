//! Pictures of grids whose pixels can be worked out by hand, on one rank and on three.

use component_api::{Field, Kind};
use mapping::grid::{Cells, Element, Geometry, Reading, Surface};
use mapping::{Bundle, Comm, Decomposition, GlobalCell, Grid, LonLat, Mesh, Mpi};

use super::{Map, Number, Picture, draw};

/// A grid whose cells are dealt out to the ranks in turn. Each cell's first point is its centre.
fn grid(comm: &Comm, surface: Surface, element: Element, cells: &[Vec<[f64; 2]>]) -> Grid {
    let own = || (comm.rank()..cells.len()).step_by(comm.size());
    let mesh = Mesh {
        geometry: Geometry { surface, element },
        rows_and_columns: None,
        decomposition: Decomposition::new(cells.len() as u64, own().map(|i| GlobalCell(i as u64)).collect()),
        centres: own().map(|i| cells[i][0]).collect(),
        corners: own().map(|i| cells[i][1..].to_vec()).collect(),
    };
    Grid::from_mesh(comm, mesh).unwrap()
}

/// Draws a constant field and one that depends on the cell's number. A cell with no value is masked.
fn drawn(comm: &Comm, grid: &Grid, value: impl Fn(u64) -> Option<f64>) -> (Vec<Map>, Vec<Number>) {
    let values = || grid.decomposition.cells().iter().map(|cell| value(cell.0));
    let mut bundle = Bundle::zeros(grid.len(), 2);
    bundle
        .rows_mut()
        .zip(values())
        .for_each(|(row, value)| row.copy_from_slice(&[7.0, value.unwrap_or(1e30)]));
    let fields = ["constant", "varying"].map(|name| Field::new(name, "m", "", Kind::State));
    draw(comm, grid, &values().map(|value| value.is_some()).collect::<Vec<_>>(), &fields, &bundle, 4)
}

fn map(comm: &Comm, grid: &Grid, value: impl Fn(u64) -> Option<f64>) -> Option<Map> {
    let (mut maps, _) = drawn(comm, grid, value);
    assert_eq!(maps.iter().map(|map| &map.subject.name).collect::<Vec<_>>(), ["varying"]);
    maps.pop().filter(|_| comm.is_root())
}

fn numbered(cell: u64) -> Option<f64> {
    Some(cell as f64)
}

/// The level of `value` on a scale from 0 to `most`.
fn level(value: usize, most: usize) -> u8 {
    2 + (252.0 * value as f64 / most as f64).round() as u8
}

/// Asserts every pixel for whose middle there is an expectation, which must be most of them.
#[track_caller]
fn check(map: &Map, expected: impl Fn(f64, f64) -> Option<u8>) {
    let (Map { frame, picture, .. }, mut checked) = (map, 0);
    for (pixel, &level) in picture.levels.iter().enumerate() {
        let across = ((pixel % picture.width) as f64 + 0.5) / picture.width as f64;
        let down = ((pixel / picture.width) as f64 + 0.5) / picture.height() as f64;
        let x = frame.x[0] + across * (frame.x[1] - frame.x[0]);
        let y = frame.y[1] - down * (frame.y[1] - frame.y[0]);
        if let Some(expected) = expected(x, y) {
            assert_eq!(level, expected, "at {x}, {y}");
            checked += 1;
        }
    }
    assert!(checked * 10 > picture.levels.len() * 9 && checked > 10_000);
}

fn on_ranks(body: impl FnOnce(&Comm)) {
    mpi_test::on_ranks(&[1, 3], || body(Mpi::start().world()));
}

#[test]
fn a_global_grid_is_centred_on_greenwich_and_a_fine_one_is_averaged() {
    on_ranks(|comm| {
        let reading = || Reading { mask: true, neighbours: false };
        let lonlat = |nx, ny| Grid::from_cells(comm, &Cells::LonLat { nx, ny }, reading()).unwrap();
        let coarse = lonlat(8, 4);
        let west = coarse.corners[0][0].lon - 45.0 * (coarse.decomposition.cells()[0].0 % 8) as f64;
        if let Some(map) = map(comm, &coarse, |cell| numbered(cell).filter(|_| cell != 13)) {
            assert_eq!((map.frame.x, map.frame.y, map.range), ([-180.0, 180.0], [-90.0, 90.0], [0.0, 31.0]));
            check(&map, |x, y| {
                match ((x - west).rem_euclid(360.0) / 45.0) as usize + 8 * ((y + 90.0) / 45.0) as usize {
                    13 => Some(Picture::MASKED),
                    cell => Some(level(cell, 31)),
                }
            });
        }
        // Each pixel holds two rows of cells, whose values cancel but for the hemisphere.
        let value = |cell: u64| Some([-5.0, 5.0][(cell / 576 % 2) as usize] + (cell / 576 / 288) as f64);
        if let Some(map) = map(comm, &lonlat(576, 576), value) {
            assert!(map.range == [-5.0, 6.0] && (map.scale.high - 1.0).abs() < 1e-9);
            check(&map, |_, y| Some(level(usize::from(y > 0.0), 1)));
        }
    });
}

#[test]
fn triangles_follow_great_circles_over_the_poles_and_the_date_line() {
    on_ranks(|comm| {
        // The eight octants of three axes at right angles. Upright they meet at the poles; tilted, two hold them.
        for lat in [0.0, 35.0] {
            let origin = LonLat { lon: 160.0, lat };
            let [east, north] = origin.east_and_north();
            let (sin, cos) = lat.to_radians().sin_cos();
            let turned = |a: f64, b: f64| [0, 1, 2].map(|i| a * east[i] + b * north[i]);
            let axes = [origin.unit_vector(), turned(cos, sin), turned(-sin, cos)];
            let place = |[x, y, z]: [f64; 3]| [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()];
            let octant = |cell: usize| {
                let corners =
                    [0, 1, 2].map(|k| axes[k].map(|part| if cell >> k & 1 == 1 { part } else { -part }));
                let middle = [0, 1, 2].map(|i| corners.iter().map(|corner| corner[i]).sum());
                std::iter::once(middle).chain(corners).map(place).collect()
            };
            let grid = grid(comm, Surface::Sphere, Element::Polygon, &(0..8).map(octant).collect::<Vec<_>>());
            let Some(map) = map(comm, &grid, numbered) else { continue };
            assert!(map.frame.y == [-90.0, 90.0] && !map.picture.levels.contains(&Picture::OUTSIDE));
            check(&map, |lon, lat| {
                let point = LonLat { lon, lat }.unit_vector();
                let sides = axes.map(|axis| (0..3).map(|i| axis[i] * point[i]).sum::<f64>());
                let cell = (0..3).map(|k| usize::from(sides[k] > 0.0) << k).sum();
                sides.iter().all(|side| side.abs() > 1e-5).then(|| level(cell, 7))
            });
        }
    });
}

#[test]
fn a_region_across_the_date_line_fills_its_picture() {
    on_ranks(|comm| {
        let cell = |west: f64, east: f64| {
            vec![[west + 0.25, 0.5], [west, 0.0], [east, 0.0], [east, 1.0], [west, 1.0]]
        };
        let cells = [cell(179.0, 179.75), cell(179.75, -179.5), cell(-179.5, -179.0)];
        if let Some(map) = map(comm, &grid(comm, Surface::Sphere, Element::Polygon, &cells), numbered) {
            assert_eq!((map.frame.x, map.frame.y), ([179.0, 181.0], [0.0, 1.0]));
            check(&map, |x, _| Some(level(usize::from(x > 179.75) + usize::from(x > 180.5), 2)));
        }
    });
}

#[test]
fn polygons_lines_points_and_values_in_the_plane_keep_their_places() {
    on_ranks(|comm| {
        let plane = |element, cells: &[Vec<[f64; 2]>]| grid(comm, Surface::Plane, element, cells);
        // An L, and a square in its bend, far from the origin as in a map projection.
        let ell = [[0.5, 0.5], [0.0, 0.0], [6.0, 0.0], [6.0, 1.0], [1.0, 1.0], [1.0, 4.0], [0.0, 4.0]];
        let square = [[2.0, 2.0], [1.0, 1.0], [1.0, 3.0], [3.0, 3.0], [3.0, 1.0]];
        let far = |cell: &[[f64; 2]]| cell.iter().map(|[x, y]| [5e5 + 1e3 * x, 6e6 + 1e3 * y]).collect();
        if let Some(map) = map(comm, &plane(Element::Polygon, &[far(&ell), far(&square)]), numbered) {
            assert_eq!((map.frame.x, map.frame.y), ([5e5, 5.06e5], [6e6, 6.004e6]));
            check(&map, |x, y| match [(x - 5e5) / 1e3, (y - 6e6) / 1e3] {
                [x, y] if x < 1.0 || y < 1.0 => Some(level(0, 1)),
                [x, y] if x < 3.0 && y < 3.0 => Some(level(1, 1)),
                _ => Some(Picture::OUTSIDE),
            });
        }

        // Near a shape is its colour, and away from all is nothing.
        let near = |distances: [f64; 2], within: f64, beyond: f64| match distances
            .iter()
            .position(|&d| d < within)
        {
            Some(cell) => Some(level(cell, 1)),
            None => distances.iter().all(|&d| d > beyond).then_some(Picture::OUTSIDE),
        };
        let lines =
            [vec![[20.0, 0.0], [0.0, 0.0], [40.0, 0.0]], vec![[70.0, 0.0], [45.0, 0.0], [100.0, 0.0]]];
        if let Some(map) = map(comm, &plane(Element::Polyline, &lines), numbered) {
            let distance = |x: f64, y: f64, [from, to]: [f64; 2]| (x - x.clamp(from, to)).hypot(y);
            check(&map, |x, y| near([[0.0, 40.0], [45.0, 100.0]].map(|ends| distance(x, y, ends)), 0.2, 0.3));
        }
        if let Some(map) =
            map(comm, &plane(Element::Point, &[vec![[0.0, 0.0]], vec![[100.0, 50.0]]]), numbered)
        {
            check(&map, |x, y| near([x.hypot(y), (x - 100.0).hypot(y - 50.0)], 1.0, 1.3));
        }

        let values =
            |count| drawn(comm, &plane(Element::Value, &vec![vec![[0.0; 2]]; count]), |i| numbered(i + 3));
        let (maps, numbers) = values(1);
        assert!(maps.is_empty() && numbers.iter().map(|number| number.value).eq([7.0, 3.0]));
        assert_eq!(values(5), (Vec::new(), Vec::new()));
    });
}

#[test]
fn boxes_are_cut_across_the_axis_with_the_fewest_cells() {
    on_ranks(|comm| {
        // Four along x, three along y and five along z, of which one in the middle row is a hole.
        let cell = |n: u32| {
            let [x, y, z] = [n % 4, n / 4 % 3, n / 12].map(f64::from);
            let mut row = vec![[x + 0.5, y + 0.5], [x, x + 1.0], [y, y + 1.0], [2.0 * z, 2.0 * z + 2.0]];
            row.extend((n == 5).then_some(Mesh::HOLE));
            row
        };
        let grid = grid(comm, Surface::Plane, Element::Box, &(0..60).map(cell).collect::<Vec<_>>());
        // The rows before and behind the cut would shift any mean along y.
        let value = |n: u64| (n != 5).then_some(if n / 4 % 3 == 1 { (n % 4 + n / 12) as f64 } else { 7.0 });
        if let Some(map) = map(comm, &grid, value) {
            assert_eq!((map.frame.x, map.frame.y), ([0.0, 4.0], [0.0, 10.0]));
            assert!(map.subject.title.contains("at y = 1.5"), "{}", map.subject.title);
            check(&map, |x, z| match (x as usize, z as usize / 2) {
                (1, 0) => Some(Picture::MASKED),
                (column, layer) => Some(level(column + layer, 7)),
            });
        }
    });
}
