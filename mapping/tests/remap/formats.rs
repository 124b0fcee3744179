//! Each grid format, and the ways in which files of one format differ.

use std::f64::consts::PI;

use mapping::grid::{Cells, Shape};
use mapping::{Grid, GridSpec, Method};

use crate::files::{Folder, folded};
use crate::support::*;

/// The corners of a cube, which is the sphere in six equal cells. Two of them hold a pole.
const NODE_LON: &str = "45, 135, 225, 315, 45, 135, -135, -45";
const LAT: &str = "35.264389682754654";
const FACES: [[usize; 4]; 6] =
    [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 5, 6, 2], [2, 3, 7, 6], [3, 7, 4, 0]];

fn node(number: usize) -> [String; 2] {
    [NODE_LON.split(", ").nth(number).unwrap().into(), format!("{}{LAT}", if number < 4 { "" } else { "-" })]
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

pub fn esmf_cube(table: &str, padding: &str) -> String {
    format!(
        "dimensions: nodeCount = 8; elementCount = 6; maxNodePElement = 5; connectionCount = 24; coordDim = 2;
         variables: double nodeCoords(nodeCount, coordDim); nodeCoords:units = \"degrees\"; int elementConn({table});
           elementConn:_FillValue = -1; byte numElementConn(elementCount); int elementMask(elementCount);
         data: nodeCoords = {}; elementConn = {}; numElementConn = 4, 4, 4, 4, 4, 4; elementMask = 1, 0, 1, 1, 1, 1;",
        list((0..8).flat_map(node)),
        list(FACES.map(|face| list(face.map(|node| (node + 1).to_string())) + padding)),
    )
}

pub fn ugrid_cube() -> String {
    format!(
        "dimensions: node = 8; face = 6; four = 4;
         variables: int mesh; mesh:cf_role = \"mesh_topology\"; mesh:topology_dimension = 2; mesh:face_dimension = \"face\";
           mesh:node_coordinates = \"y x\"; mesh:face_node_connectivity = \"nodes\"; int nodes(four, face);
           double x(node); x:units = \"degrees_east\"; double y(node); y:units = \"degrees_north\";
           float depth(face); depth:mesh = \"mesh\"; depth:location = \"face\"; depth:_FillValue = -9.f;
         data: x = {NODE_LON}; y = {}; nodes = {}; depth = 5, _, 5, 5, 5, 5;",
        list((0..8).map(|number| node(number)[1].clone())),
        list((0..4).flat_map(|k| FACES.map(|face| face[k].to_string()))),
    )
}

fn scrip_cube() -> String {
    let corners = |part: usize| {
        let radians = |number: usize| node(number)[part].parse::<f64>().unwrap().to_radians().to_string();
        list(FACES.iter().flat_map(|&[a, b, c, d]| [a, b, b, c, d, a].map(radians)))
    };
    format!(
        "dimensions: grid_size = 6; grid_corners = 6; grid_rank = 1;
         variables: int grid_dims(grid_rank), grid_imask(grid_size);
           double grid_center_lon(grid_size), grid_center_lat(grid_size);
           double grid_corner_lon(grid_size, grid_corners), grid_corner_lat(grid_size, grid_corners);
           grid_corner_lon:units = \"radians\"; grid_corner_lat:units = \"radians\";
         data: grid_dims = 6; grid_imask = 1, 0, 1, 1, 1, 1; grid_center_lon = 0, 0, 90, 180, 270, 0;
           grid_center_lat = 90, -90, 0, 0, 0, 0; grid_corner_lon = {}; grid_corner_lat = {};",
        corners(0),
        corners(1),
    )
}

#[test]
fn a_cube_of_mixed_winding_is_the_same_in_scrip_esmf_and_ugrid() {
    on_ranks(&[1, 7], |comm| {
        let (folder, boxes) = (Folder::new(comm), lonlat(comm, 20, 10));
        let files = [
            (scrip_cube(), ""),
            (esmf_cube("elementCount, maxNodePElement", ", _"), ""),
            (esmf_cube("connectionCount", ""), ""),
            (ugrid_cube(), "depth"),
        ];
        for (text, name) in files {
            let grid = load(comm, folder.cdl("cube.nc", &text), name);
            for (i, cell) in grid.decomposition.cells().iter().enumerate() {
                assert_close(grid.areas[i], 4.0 * PI / 6.0, 1e-14);
                assert_eq!((grid.mask[i], grid.corners[i].len()), (cell.0 != 1, 4));
                let opposite = [1, 0, 4, 5, 2, 3][cell.0 as usize];
                let around = (0..6).filter(|&other| other != cell.0 && other != opposite);
                assert!(grid.neighbours[i].iter().map(|neighbour| neighbour.cell.0).eq(around));
                for neighbour in &grid.neighbours[i] {
                    assert_close(neighbour.edge, (1.0f64 / 3.0).acos(), 1e-14);
                    assert_close(neighbour.distance, PI / 2.0, 1e-14);
                }
            }
            let coverage =
                generate(comm, &grid.unmasked(), &boxes, &[Method::Conservative]).coverage(comm, &boxes);
            assert_close(coverage.least_row_sum, 1.0, 1e-13);
            assert_close(coverage.most_row_sum, 1.0, 1e-13);
        }
    });
}

#[test]
fn a_longitude_latitude_grid_is_known_in_any_order_and_any_dress() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let commands = [
            "cdo -s invertlat -sellonlatbox,-180,180,-90,90 in.nc",
            "cdo -s invertlon in.nc",
            "ncpdq -a lon,lat,time in.nc",
            "ncks --msa_usr_rdr -d lon,20,35 -d lon,0,19 in.nc",
            "cdo -s setgridtype,curvilinear in.nc",
            "ncpdq -P all_new in.nc",
        ];
        folder.run(&format!("cdo -s remapcon,r36x18 -seltimestep,1 {T63} in.nc && ncatted -a _FillValue,,d,, -a missing_value,,d,, in.nc"));
        let other = lonlat(comm, 25, 13);
        let mapped = |name: &str, method| {
            let grid = load(comm, folder.join(name), "tas");
            assert!(matches!(grid.shape, Shape::LonLat(_)), "{name}");
            let weights = generate(comm, &grid, &other, &[method]);
            apply(comm, &weights, &grid, &first_record(comm, folder.join(name), "tas", &grid))
        };
        for (number, command) in commands.iter().enumerate() {
            let name = format!("{number}.nc");
            folder.run(&format!("{command} {name}"));
            for method in [Method::Conservative, Method::SecondOrder, Method::Bilinear] {
                let error = worst(comm, &other, &mapped(&name, method), &mapped("in.nc", method));
                let packed = command.contains("all_new");
                assert!(error < if packed { 1e-3 } else { 1e-10 }, "{method} after {command}: {error}");
            }
        }

        folder.run("ncks -O --rgr scrip=scrip.nc --rgr latlon=18,36 --rgr lat_typ=uni --rgr lon_typ=grn_wst in.nc out.nc");
        let (scrip, plain) = (load(comm, folder.join("scrip.nc"), ""), lonlat(comm, 36, 18));
        assert_eq!((scrip.shape, scrip.areas), (plain.shape, plain.areas));
    });
}

#[test]
fn a_regional_grid_has_an_edge_and_leaves_the_rest_uncovered() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let text = "dimensions: lon = 3; lat = 2; variables: float lon(lon), lat(lat); data: lon = 170, -180, -170; lat = 5, 15;";
        let (region, globe) = (load(comm, folder.cdl("region.nc", text), ""), lonlat(comm, 72, 36));
        assert_close(unmasked_area(comm, &region), PI / 6.0 * 20f64.to_radians().sin(), 1e-15);
        assert_eq!(comm.count(region.neighbours.items().len()), 14);
        for method in [Method::Conservative, Method::Bilinear] {
            let coverage = generate(comm, &region, &globe, &[method]).coverage(comm, &globe);
            assert_eq!(coverage.cells - coverage.uncovered, 6 * 4);
        }
    });
}

#[test]
fn cells_meet_across_a_tripolar_fold_with_and_without_corners_and_halos() {
    on_ranks(&[1, 3], |comm| {
        let (folder, boxes) = (Folder::new(comm), lonlat(comm, 36, 36));
        for (corners, halo) in [(true, 0), (false, 0), (true, 1), (false, 1)] {
            let (nx, ny) = (40 + 2 * halo, 10 + halo);
            let place = |i: f64, j: f64| folded((i + 0.5 - halo as f64) / 40.0, 0.15 * (9.5 - j));
            let grid = load(comm, folder.lattice("cap.nc", [nx, ny], corners, place), "");
            for (at, cell) in grid.decomposition.cells().iter().enumerate() {
                let (i, j) = (cell.0 as usize % nx, cell.0 as usize / nx);
                let is_halo = j == 10 || !(halo..40 + halo).contains(&i);
                assert_eq!(grid.mask[at], !is_halo, "cell {i}, {j}");
                if j == 9 && !is_halo {
                    let across = (9 * nx + nx - 1 - i) as u64;
                    assert!(
                        grid.neighbours[at].iter().any(|neighbour| neighbour.cell.0 == across),
                        "column {i}"
                    );
                }
            }
            let weights = generate(comm, &grid, &boxes, &[Method::Conservative]);
            let covered = apply(comm, &weights, &grid, &vec![1.0; grid.len()]);
            let interpolated =
                apply(comm, &generate(comm, &grid, &boxes, &[Method::Bilinear]), &grid, &sample(&grid));
            for i in (0..boxes.len()).filter(|&i| boxes.centres[i].lat > 55.0) {
                assert_close(covered[i], 1.0, 1e-13);
                assert_close(interpolated[i], smooth(boxes.centres[i]), 2e-3);
            }
        }
    });
}

#[test]
fn relief_gives_heights_to_any_grid_and_leaves_it_its_own_mask() {
    on_ranks(&[2], |comm| {
        let with_relief = |name| {
            let spec =
                GridSpec { cells: Cells::File(variable(ICON, name)), relief: Some(variable(ETOPO, "ROSE")) };
            Grid::load(&spec, comm).unwrap()
        };
        let (bare, masked) = (with_relief(""), with_relief("wet_c"));
        assert_close(unmasked_area(comm, &bare) / (4.0 * PI), 0.71, 0.015);
        assert_eq!((&masked.mask, &masked.heights), (&load(comm, ICON, "wet_c").mask, &bare.heights));
        assert!(comm.max(bare.heights.iter().copied().fold(0.0, f64::max)) > 4500.0);
    });
}

#[test]
fn cells_meet_although_each_rounds_their_corners_differently() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        folder.tilted("exact.nc", 60, 40.0);
        folder.run("ncap2 -s 'lon_bnds(::2,::2,:)=float(lon_bnds(::2,::2,:)+360)' exact.nc rounded.nc");
        let [exact, rounded] = ["exact.nc", "rounded.nc"].map(|name| load(comm, folder.join(name), ""));
        assert_ne!(exact.areas, rounded.areas);
        let cells = |grid: &Grid| grid.neighbours.map(|neighbour| neighbour.cell);
        assert!(cells(&exact) == cells(&rounded));
        assert_eq!(comm.count(rounded.neighbours.items().len()), 120 * (60 * 4 - 2));
    });
}
