//! The grid files of particular models, and projections.

use std::f64::consts::PI;

use mapping::grid::Shape;
use mapping::input::HealpixOrder;
use mapping::{Comm, Grid, LonLat, Method};
use mpi_test::Cdl;

use crate::bad_files::assert_refused;
use crate::bent::*;
use crate::files::Folder;
use crate::support::*;

#[track_caller]
fn assert_covers_the_sphere_once(comm: &Comm, grid: &Grid) {
    assert_close(unmasked_area(comm, grid), 4.0 * PI, 1e-13);
    let boxes = lonlat(comm, 50, 31);
    let coverage = generate(comm, grid, &boxes, &[Method::Conservative]).coverage(comm, &boxes);
    assert_close(coverage.least_row_sum, 1.0, 1e-11);
    assert_close(coverage.most_row_sum, 1.0, 1e-11);
    assert_eq!(generate(comm, grid, &boxes, &[Method::Bilinear]).coverage(comm, &boxes).uncovered, 0);
}

#[track_caller]
fn assert_centre(grid: &Grid, cell: u64, [lon, lat]: [f64; 2], degrees: f64) {
    for (found, _) in grid.centres.iter().zip(grid.decomposition.cells()).filter(|(_, own)| own.0 == cell) {
        let east = (found.lon - lon + 540.0) % 360.0 - 180.0;
        assert!(
            east.abs() < degrees && (found.lat - lat).abs() < degrees,
            "cell {cell} is at {found}, not {lon}, {lat}"
        );
    }
}

/// Adds a longitude and a latitude.
fn with_pair(file: Cdl, names: [&str; 2], along: &str, units: [&str; 2], points: &[LonLat]) -> Cdl {
    let file =
        file.with(&format!("double {}({along})", names[0]), units[0], points.iter().map(|point| point.lon));
    file.with(&format!("double {}({along})", names[1]), units[1], points.iter().map(|point| point.lat))
}

fn rows<T>([nx, ny]: [usize; 2], value: impl Fn(f64, f64) -> T) -> Vec<T> {
    (0..nx * ny).map(|k| value((k % nx) as f64, (k / nx) as f64)).collect()
}

/// A point of an equiangular cubed sphere with `side` cells along an edge.
fn on_cube(side: usize, face: usize, i: f64, j: f64) -> LonLat {
    let [a, b] = [i, j].map(|k| ((k / side as f64 - 0.5) * PI / 2.0).tan());
    let [x, y, z] =
        [[1.0, a, b], [-a, 1.0, b], [-b, a, 1.0], [-1.0, -a, b], [a, -1.0, b], [b, a, -1.0]][face];
    LonLat { lon: y.atan2(x).to_degrees(), lat: z.atan2(x.hypot(y)).to_degrees() }
}

#[test]
fn all_six_faces_of_a_cube_are_read_with_or_without_its_corners() {
    on_ranks(&[1, 4], |comm| {
        let folder = Folder::new(comm);
        let points = |count: usize, shift: f64| {
            (0..6)
                .flat_map(|face| rows([count; 2], |i, j| on_cube(8, face, i + shift, j + shift)))
                .collect::<Vec<_>>()
        };
        let file = Cdl::new("nf = 6; Ydim = 8; Xdim = 8; YCdim = 9; XCdim = 9; time = 1")
            .with("double Xdim(Xdim)", EAST, (0..8).map(f64::from))
            .with("double Ydim(Ydim)", NORTH, (0..8).map(f64::from))
            .with("float v(time, nf, Ydim, Xdim)", "units = 'K'; coordinates = 'lons lats'", vec![1.0; 384]);
        let bare = with_pair(file, ["lons", "lats"], "nf, Ydim, Xdim", [EAST, NORTH], &points(8, 0.5));
        let cornered = with_pair(
            bare.clone(),
            ["corner_lons", "corner_lats"],
            "nf, YCdim, XCdim",
            [EAST, NORTH],
            &points(9, 0.0),
        );
        let [bare, cornered] = [bare, cornered].map(|file| folder.grid(&file, "v").unwrap());
        for grid in [&bare, &cornered] {
            assert_covers_the_sphere_once(comm, grid);
            assert!(
                grid.neighbours.rows().all(|neighbours| neighbours.len() == 4) && warnings(grid).is_empty()
            );
        }
        assert_alike(&bare, &cornered, 0.1);
        // Like the cube's, the areas that are found from its centres are the same on all faces, and mirrored within each.
        // At the vertices that holds only roughly, as rows and columns are extended one after the other.
        let (mut least, mut most) = ([f64::INFINITY; 16], [0.0f64; 16]);
        for (cell, &area) in bare.decomposition.cells().iter().zip(&bare.areas) {
            let [i, j] = [cell.0 % 8, cell.0 / 8 % 8].map(|k| k.min(7 - k) as usize);
            (least[4 * j + i], most[4 * j + i]) = (least[4 * j + i].min(area), most[4 * j + i].max(area));
        }
        least
            .into_iter()
            .zip(most)
            .skip(1)
            .for_each(|(least, most)| assert_close(comm.min(least), comm.max(most), 1e-12));
        // A quarter of a face is a 24th of the sphere.
        let quarter = |cell: u64| f64::from(cell < 32 && cell % 8 < 4);
        let chosen: Vec<f64> = cornered.decomposition.cells().iter().map(|cell| quarter(cell.0)).collect();
        assert_close(integral(comm, &cornered, &chosen), PI / 6.0, 1e-13);
    });
}

#[test]
fn nemo_mom6_wrf_and_oasis_files_give_the_cells_that_they_were_made_from() {
    on_ranks(&[1, 3], |comm| {
        let (folder, size) = (Folder::new(comm), [7, 5]);
        let whole = Bent::new(size, sheared);
        let mut coastal = whole.clone();
        coastal.values[9] = f64::NAN;
        let wet = || coastal.values.iter().map(|value| f64::from(!value.is_nan()));
        let (expected, masked) = (whole.load(&folder), coastal.load(&folder));

        let nemo = with_pair(
            Cdl::new("t = 1; z = 2; y = 5; x = 7"),
            ["glamt", "gphit"],
            "t, y, x",
            [""; 2],
            &whole.centres,
        );
        let nemo = with_pair(
            nemo,
            ["glamf", "gphif"],
            "t, y, x",
            [""; 2],
            &rows(size, |i, j| sheared(i + 1.0, j + 1.0)),
        );
        let mesh_mask = nemo.clone().with("byte tmask(t, z, y, x)", "", wet().chain(vec![0.0; 35]));
        let domain_cfg = nemo.with("int bottom_level(t, y, x)", "", wet().map(|wet| 31.0 * wet));
        for (file, name) in [(&mesh_mask, "tmask"), (&mesh_mask, ""), (&domain_cfg, "")] {
            let grid = folder.grid(file, name).unwrap();
            // The first row and column have no F points on their outer sides.
            assert_alike(&grid, &masked, 3e-3);
            assert!(warnings(&grid).is_empty());
            assert!(
                grid.decomposition
                    .cells()
                    .iter()
                    .zip(grid.areas.iter().zip(&masked.areas))
                    .all(|(cell, (a, b))| cell.0 != 24 || a == b)
            );
        }

        let mom = Cdl::new("nyp = 11; nxp = 15; ny = 10; nx = 14").with(
            "double angle_dx(nyp, nxp)",
            EAST,
            vec![7.0; 165],
        );
        let mom = with_pair(
            mom,
            ["x", "y"],
            "nyp, nxp",
            [EAST, NORTH],
            &rows([15, 11], |i, j| sheared(i / 2.0, j / 2.0)),
        );
        let grid = folder.grid(&mom.with("double area(ny, nx)", "units = 'm2'", vec![1.0; 140]), "").unwrap();
        assert_eq!((&grid.centres, &grid.areas), (&expected.centres, &expected.areas));

        let wrf = |names, units, shift: f64| {
            let later = whole.centres.iter().map(|centre| LonLat { lon: centre.lon + shift, ..*centre });
            let file = Cdl::new("Time = 2; south_north = 5; west_east = 7").with(
                "float T2(Time, south_north, west_east)",
                "units = 'K'",
                vec![1.0; 70],
            );
            let both: Vec<LonLat> = whole.centres.iter().copied().chain(later).collect();
            folder.grid(&with_pair(file, names, "Time, south_north, west_east", units, &both), "T2").unwrap()
        };
        let geogrid =
            wrf(["XLONG_M", "XLAT_M"], ["units = 'degrees longitude'", "units = 'degrees latitude'"], 0.0);
        assert_alike(&geogrid, &expected, 3e-3);
        assert_one_warning(
            &wrf(["XLONG", "XLAT"], ["units = 'degree_east'", "units = 'degree_north'"], 1.0),
            &["moving nest"],
        );

        let by_corner: Vec<LonLat> =
            (0..4).flat_map(|k| whole.corners.iter().map(move |corners| corners[k])).collect();
        let oasis = with_pair(
            Cdl::new("crn = 4; y = 5; x = 7; n = 3"),
            ["torc.lon", "torc.lat"],
            "y, x",
            [""; 2],
            &whole.centres,
        );
        let oasis = with_pair(oasis, ["torc.clo", "torc.cla"], "crn, y, x", [""; 2], &by_corner);
        let oasis = with_pair(oasis, ["lmdz.lon", "lmdz.lat"], "n", [""; 2], &whole.centres[..3]);
        assert_one_warning(&folder.grid(&oasis, "torc").unwrap(), &["no masks.nc"]);
        folder.write(
            "masks.nc",
            &Cdl::new("y = 5; x = 7").with("int torc.msk(y, x)", "", wet().map(|wet| 1.0 - wet)),
        );
        assert_alike(&folder.grid(&oasis, "torc").unwrap(), &masked, 0.0);
        assert_refused(folder.grid(&oasis, ""), &["lmdz, torc", "`variable`"]);
    });
}

#[test]
fn an_octahedron_is_the_same_in_mpas_and_exodus() {
    on_ranks(&[1, 3], |comm| {
        let folder = Folder::new(comm);
        let nodes = [(0.0, 0.0), (90.0, 0.0), (180.0, 0.0), (270.0, 0.0), (0.0, 90.0), (0.0, -90.0)]
            .map(|(lon, lat)| LonLat { lon, lat });
        let face = |k: usize| [k % 4 + 1, (k + 1) % 4 + 1, 5 + k / 4].map(|node| node as f64);
        let middle = |k: usize| LonLat {
            lon: 45.0 + 90.0 * (k % 4) as f64,
            lat: 0.5f64.sqrt().atan().to_degrees() * [1.0, -1.0][k / 4],
        };
        let radians = |point: LonLat| LonLat { lon: point.lon.to_radians(), lat: point.lat.to_radians() };
        let centres: Vec<LonLat> = (0..8).map(middle).map(radians).collect();
        let bare = with_pair(
            Cdl::new("nCells = 8; nVertices = 6; maxEdges = 4"),
            ["lonCell", "latCell"],
            "nCells",
            [""; 2],
            &centres,
        );
        let mpas =
            with_pair(bare.clone(), ["lonVertex", "latVertex"], "nVertices", [""; 2], &nodes.map(radians))
                .with("int nEdgesOnCell(nCells)", "", [3.0; 8])
                .with(
                    "int verticesOnCell(nCells, maxEdges)",
                    "",
                    (0..8).flat_map(|k| face(k).into_iter().chain([0.0])),
                );
        let exodus = Cdl::new("num_dim = 3; num_nodes = 6; num_elem = 8; first = 5; second = 3; three = 3")
            .with(
                "double coord(num_dim, num_nodes)",
                "",
                (0..3).flat_map(|axis| nodes.map(|node| node.unit_vector()[axis].round())),
            )
            .with("int connect1(first, three)", "", (0..5).flat_map(face))
            .with("int connect2(second, three)", "", (5..8).flat_map(face));
        for file in [&mpas, &exodus] {
            let grid = folder.grid(file, "").unwrap();
            grid.areas.iter().for_each(|&area| assert_close(area, PI / 2.0, 1e-14));
            (0..8).for_each(|k| assert_centre(&grid, k as u64, [middle(k).lon, middle(k).lat], 1e-12));
        }
        assert_centre(&folder.grid(&bare, "").unwrap(), 5, [135.0, middle(5).lat], 1e-12);
        assert_refused(folder.grid(&mpas.with_text("", "on_a_sphere = 'NO'", ""), ""), &["on_a_sphere"]);
    });
}

#[test]
fn healpix_cells_lie_where_healpy_puts_them() {
    on_ranks(&[1, 3], |comm| {
        let folder = Folder::new(comm);
        let bare = Cdl::new("cell = 192").with("float v(cell)", "units = 'K'", vec![2.0; 192]);
        assert_refused(folder.grid(&bare, "v"), &["`healpix = \"nested\"`"]);
        let mapped = bare.clone().with_text(
            "int crs",
            "grid_mapping_name = 'healpix'; healpix_nside = 4; healpix_order = 'nest'",
            "",
        );
        let nested = [
            (0, 45.0, 9.594_068),
            (7, 75.0, 54.340_912),
            (30, 112.5, 66.443_536),
            (70, 11.25, 0.0),
            (129, 67.5, -66.443_536),
        ];
        let ring = [
            (0, 45.0, 78.284_148),
            (30, 146.25, 41.810_315),
            (70, 326.25, 19.471_221),
            (100, 281.25, 0.0),
            (191, 315.0, -78.284_148),
        ];
        let part = Cdl::new("n = 2").with("float v(n)", "", [2.0; 2]).with(
            "int i(n)",
            "standard_name = 'healpix_index'",
            [129.0, 7.0],
        );
        let part = part.with_text(
            "int crs",
            "grid_mapping_name = 'healpix'; refinement_level = 2; indexing_scheme = 'nested'",
            "",
        );
        assert_centre(&folder.grid(&part, "v").unwrap(), 1, [nested[1].1, nested[1].2], 1e-6);
        let told = folder.grid_with(&bare, "v", |keys| keys.healpix = Some(HealpixOrder::Ring));
        for (grid, centres) in [(folder.grid(&mapped, "v").unwrap(), nested), (told.unwrap(), ring)] {
            assert_covers_the_sphere_once(comm, &grid);
            centres.into_iter().for_each(|(cell, lon, lat)| assert_centre(&grid, cell, [lon, lat], 1e-6));
            grid.areas.iter().for_each(|&area| assert_close(area, PI / 48.0, 0.11));
        }
    });
}

#[test]
fn a_reduced_gaussian_grid_has_no_gaps_however_it_is_written() {
    on_ranks(&[1, 3], |comm| {
        let folder = Folder::new(comm);
        let (counts, lat) =
            ((0..16).map(|row: usize| 20 + 4 * row.min(15 - row)), |row: usize| 84.375 - 11.25 * row as f64);
        let cells: Vec<(usize, usize, f64)> = counts
            .clone()
            .enumerate()
            .flat_map(|(row, count)| (0..count).map(move |k| (row, k, 360.0 / count as f64)))
            .collect();
        let point = |&(row, k, step): &(usize, usize, f64), x: f64, y: f64| LonLat {
            lon: (k as f64 + x) * step,
            lat: lat(row) + 11.25 * y,
        };
        let boxes = |cell| {
            [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)].map(|(x, y)| point(cell, x, y)).to_vec()
        };
        let centres = cells.iter().map(|cell| point(cell, 0.0, 0.0)).collect();
        let list = Bent {
            nx: 1,
            centres,
            corners: cells.iter().map(boxes).collect(),
            values: vec![2.0; cells.len()],
        };
        let cdo = Cdl::new(&format!("lat = 16; rgrid = {}", cells.len()))
            .with("double lat(lat)", NORTH, (0..16).map(lat))
            .with("int reduced_points(lat)", "", counts.map(|count| count as f64))
            .with("float v(rgrid)", "units = 'K'", list.values.clone());
        for file in [cdo, list.cdl(true), list.without_corners().cdl(true)] {
            let grid = folder.grid(&file, "v").unwrap();
            assert_covers_the_sphere_once(comm, &grid);
            for (&area, cell) in grid.areas.iter().zip(grid.decomposition.cells()) {
                let (row, _, step) = cells[cell.0 as usize];
                let height = (lat(row) + 5.625).to_radians().sin() - (lat(row) - 5.625).to_radians().sin();
                assert_close(area, step.to_radians() * height, 0.012);
            }
        }
    });
}

#[test]
fn projected_cells_lie_where_proj_puts_them() {
    // Each mapping, and PROJ's longitude and latitude for x = 200 km and y = 450 km.
    let mappings = [
        (
            "grid_mapping_name = 'albers_conical_equal_area'; standard_parallel = 29.5, 45.5; longitude_of_central_meridian = -96.; latitude_of_projection_origin = 23.",
            [-93.9951528, 27.0926366],
        ),
        (
            "grid_mapping_name = 'azimuthal_equidistant'; longitude_of_projection_origin = 20.; latitude_of_projection_origin = 50.",
            [23.0488304, 54.0069536],
        ),
        (
            "grid_mapping_name = 'geostationary'; perspective_point_height = 35786023.; longitude_of_projection_origin = -75.; latitude_of_projection_origin = 0.; sweep_angle_axis = 'x'",
            [-73.1974219, 4.0754240],
        ),
        (
            "grid_mapping_name = 'lambert_azimuthal_equal_area'; longitude_of_projection_origin = 10.; latitude_of_projection_origin = 52.; false_easting = 4321000.; false_northing = 3210000.",
            [-28.6625731, 17.6449805],
        ),
        (
            "grid_mapping_name = 'lambert_conformal_conic'; standard_parallel = 30., 60.; longitude_of_central_meridian = -97.; latitude_of_projection_origin = 40.; earth_radius = 6370000.",
            [-94.4040279, 44.1524051],
        ),
        (
            "grid_mapping_name = 'lambert_cylindrical_equal_area'; standard_parallel = 30.; longitude_of_central_meridian = 0.",
            [2.0728336, 3.5295564],
        ),
        (
            "grid_mapping_name = 'mercator'; standard_parallel = 20.; longitude_of_projection_origin = 110.",
            [111.9111856, 4.3249803],
        ),
        (
            "grid_mapping_name = 'orthographic'; longitude_of_projection_origin = 20.; latitude_of_projection_origin = -30.",
            [21.9967050, -25.9201558],
        ),
        (
            "grid_mapping_name = 'polar_stereographic'; standard_parallel = -71.; straight_vertical_longitude_from_pole = 0.; latitude_of_projection_origin = -90.",
            [23.9624890, -85.4699895],
        ),
        (
            "grid_mapping_name = 'sinusoidal'; longitude_of_projection_origin = 0.; earth_radius = 6371007.181",
            [1.8031372, 4.0469427],
        ),
        (
            "grid_mapping_name = 'stereographic'; longitude_of_projection_origin = 5.; latitude_of_projection_origin = 52.; scale_factor_at_projection_origin = 0.9999",
            [8.2020404, 56.0007056],
        ),
        (
            "grid_mapping_name = 'transverse_mercator'; longitude_of_central_meridian = -2.; latitude_of_projection_origin = 49.; scale_factor_at_central_meridian = 0.9996012717; false_easting = 400000.; false_northing = -100000.; semi_major_axis = 6377563.396; inverse_flattening = 299.3249646",
            [-5.0450986, 53.9072894],
        ),
        ("epsg = 28992", [6.0430322, 52.0365007]),
    ];
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let plane = |units: &str, metres: f64| {
            let axis =
                |letter: char| format!("standard_name = 'projection_{letter}_coordinate'; units = '{units}'");
            Cdl::new("y = 2; x = 3")
                .with("double x(x)", &axis('x'), [190e3, 200e3, 210e3].map(|x| x / metres))
                .with("double y(y)", &axis('y'), [450e3, 440e3].map(|y| y / metres))
                .with("float v(y, x)", "units = 'K'; grid_mapping = 'crs'", [2.0; 6])
        };
        for (attributes, place) in mappings {
            // PROJ has a newer datum shift for the Dutch grid.
            let degrees = if attributes.starts_with("epsg") { 1e-4 } else { 1e-6 };
            assert_centre(
                &folder.grid(&plane("m", 1.0).with_text("int crs", attributes, ""), "v").unwrap(),
                1,
                place,
                degrees,
            );
        }
        let (conic, satellite, dutch) = (mappings[4], mappings[2], mappings[12]);
        assert_centre(
            &folder.grid(&plane("km", 1e3).with_text("int crs", conic.0, ""), "v").unwrap(),
            1,
            conic.1,
            1e-6,
        );
        let angles = plane("rad", 35_786_023.0).with_text("int crs", satellite.0, "");
        assert_centre(&folder.grid(&angles, "v").unwrap(), 1, satellite.1, 1e-6);
        let paris = plane("m", 1.0).with_text(
            "int crs",
            &format!("{}; longitude_of_prime_meridian = 2.5", conic.0),
            "",
        );
        assert_centre(&folder.grid(&paris, "v").unwrap(), 1, [conic.1[0] + 2.5, conic.1[1]], 1e-6);
        let at_odds = plane("m", 1.0).with_text("int crs", &format!("{}; epsg = 28992", conic.0), "");
        assert_one_warning(&folder.grid(&at_odds, "v").unwrap(), &["EPSG:28992", "km from"]);
        for (mapping, metres) in [(satellite.0, 2.8e5), (mappings[9].0, 1e6)] {
            let axis = |letter: char, metres: f64| {
                (format!("double {letter}({letter})"), (0..40).map(move |k| (f64::from(k) - 19.5) * metres))
            };
            let whole = [axis('x', metres), axis('y', metres.min(5e5))]
                .into_iter()
                .fold(Cdl::new("y = 40; x = 40"), |file, (name, values)| {
                    file.with(&name, "units = 'm'", values)
                });
            let (grid, boxes) =
                (folder.grid(&whole.with_text("int crs", mapping, ""), "").unwrap(), lonlat(comm, 90, 45));
            assert_one_warning(&grid, &["off the Earth"]);
            assert_close(
                generate(comm, &grid, &boxes, &[Method::Conservative]).coverage(comm, &boxes).most_row_sum,
                1.0,
                1e-11,
            );
        }
        // An equal-area cell is as large on the Earth as on the map.
        let equal = folder.grid(&plane("m", 1.0).with_text("int crs", mappings[9].0, ""), "v").unwrap();
        assert_eq!(equal.shape, Shape::Curvilinear { nx: 3, ny: 2 });
        equal.areas.iter().for_each(|&area| assert_close(area * 6_371_007.181f64.powi(2), 1e8, 1e-5));

        let mesh = Cdl::new("node = 3; face = 1; three = 3")
            .with_text(
                "int mesh",
                "topology_dimension = 2; node_coordinates = 'x y'; face_node_connectivity = 'nodes'",
                "",
            )
            .with("int nodes(face, three)", "", [0.0, 1.0, 2.0])
            .with("double x(node)", "", [199e3, 201e3, 200e3])
            .with("double y(node)", "", [449e3, 449e3, 452e3]);
        for (file, name, cell) in [(plane("m", 1.0), "v", 1), (mesh, "", 0)] {
            assert_refused(folder.grid(&file, name), &["`projection`"]);
            assert_centre(
                &folder.grid_with(&file, name, |keys| keys.projection = Some("EPSG:28992".into())).unwrap(),
                cell,
                dutch.1,
                1e-4,
            );
        }
    });
}
