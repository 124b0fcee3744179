//! Each method against geometry and analytic fields.

use std::f64::consts::PI;

use mapping::{Comm, Grid, LonLat, Method};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::files::Folder;
use crate::support::*;

/// A single cell with these corners.
fn cell(comm: &Comm, folder: &Folder, corners: &[(f64, f64)]) -> Grid {
    let path = folder.make("cell.nc", |path| {
        let mut file = netcdf::create(path).unwrap();
        file.add_dimension("grid_size", 1).unwrap();
        file.add_dimension("grid_corners", corners.len()).unwrap();
        let (lon, lat): (Vec<f64>, Vec<f64>) = corners.iter().copied().unzip();
        for (name, values) in [("lon", lon), ("lat", lat)] {
            file.add_variable::<f64>(&format!("grid_center_{name}"), &["grid_size"]).unwrap();
            let corners =
                file.add_variable::<f64>(&format!("grid_corner_{name}"), &["grid_size", "grid_corners"]);
            corners.unwrap().put_values(&values, ..).unwrap();
        }
    });
    load(comm, path, "")
}

/// The mean of `smooth` over each cell, from a far finer grid.
fn means(comm: &Comm, fine: &Grid, grid: &Grid) -> Vec<f64> {
    apply(comm, &generate(comm, fine, grid, &[Method::Conservative]), fine, &sample(fine))
}

fn mean_error(comm: &Comm, grid: &Grid, found: &[f64], expected: &[f64]) -> f64 {
    let errors: Vec<f64> = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).collect();
    integral(comm, grid, &errors) / (4.0 * PI)
}

#[test]
fn an_octant_covers_the_boxes_in_it_and_no_others() {
    on_ranks(&[1], |comm| {
        let (folder, boxes) = (Folder::new(comm), lonlat(comm, 12, 6));
        for pole in [90.0, -90.0] {
            let octant = cell(comm, &folder, &[(150.0, 0.0), (-120.0, 0.0), (7.0, pole), (33.0, pole)]);
            assert_close(octant.areas[0], PI / 2.0, 1e-15);
            let weights = generate(comm, &octant, &boxes, &[Method::Conservative]);
            for (row, centre) in weights.rows().rows().zip(&boxes.centres) {
                let inside = (150.0..240.0).contains(&centre.lon) && centre.lat * pole > 0.0;
                assert_eq!(row.len(), usize::from(inside), "{centre}");
                row.iter().for_each(|link| assert_close(link.weight, 1.0, 1e-14));
            }
        }
    });
}

#[test]
fn any_polygon_is_the_sum_of_its_overlaps_on_boxes_and_on_polygons() {
    on_ranks(&[1], |comm| {
        let folder = Folder::new(comm);
        let grids =
            [lonlat(comm, 36, 18), lonlat(comm, 1, 1), load(comm, folder.tilted("tilted.nc", 12, 40.0), "")];
        // Stars, mostly not convex, often on a pole or the date line, with corners often on the grid's lines.
        let lon = prop_oneof![Just(180.0), -180.0..540.0];
        let lat = prop_oneof![Just(90.0), Just(-90.0), 80.0..90.0, -90.0..90.0];
        let stars = (lon, lat, prop::collection::vec(0.2..0.6, 4..9), any::<bool>());
        let config = Config { cases: 300, failure_persistence: None, ..Config::default() };
        let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
        let check = |(lon, lat, radii, snap): (f64, f64, Vec<f64>, bool)| {
            let centre = LonLat { lon, lat };
            let (up, [east, north]) = (centre.unit_vector(), centre.east_and_north());
            let corner = |(k, radius): (usize, &f64)| {
                let (sin, cos) = (2.0 * PI * k as f64 / radii.len() as f64).sin_cos();
                let [x, y, z] = [0, 1, 2].map(|i| up[i] + radius * (cos * east[i] + sin * north[i]));
                let place = [y.atan2(x), z.atan2(x.hypot(y))].map(f64::to_degrees);
                place.map(|degrees| if snap { (degrees / 2.0).round() * 2.0 } else { degrees }).into()
            };
            let star = cell(comm, &folder, &radii.iter().enumerate().map(corner).collect::<Vec<_>>());
            for grid in &grids {
                let sum =
                    generate(comm, grid, &star, &[Method::Conservative]).coverage(comm, &star).most_row_sum;
                prop_assert!((sum - 1.0).abs() < 1e-13, "the row sums to {sum}");
                let spread = generate(comm, &star, grid, &[Method::Conservative]);
                prop_assert!(spread.coverage(comm, grid).most_row_sum < 1.0 + 1e-13);
                let area = integral(comm, grid, &apply(comm, &spread, &star, &[1.0]));
                prop_assert!((area / star.areas[0] - 1.0).abs() < 1e-13);
            }
            Ok(())
        };
        runner.run(&stars, check).unwrap();
    });
}

#[test]
fn a_grid_onto_itself_is_the_identity_by_every_method() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        for grid in
            [lonlat(comm, 30, 17), load(comm, folder.tilted("tilted.nc", 20, 40.0), ""), load(comm, ICON, "")]
        {
            for method in METHODS {
                let weights = generate(comm, &grid, &grid, &[method]);
                for (row, cell) in weights.rows().rows().zip(grid.decomposition.cells()) {
                    assert!(row.len() == 1 && row[0].source == *cell, "{method} gives {cell:?} {row:?}");
                    assert_close(row[0].weight, 1.0, 1e-13);
                }
            }
        }
    });
}

#[test]
fn errors_fall_with_the_order_of_each_method() {
    on_ranks(&[2], |comm| {
        let (folder, fine) = (Folder::new(comm), lonlat(comm, 1000, 500));
        let tilted = |ny, tilt| load(comm, folder.tilted(&format!("{ny}.nc"), ny, tilt), "");
        let sources = [[15, 30].map(|ny| lonlat(comm, 2 * ny, ny)), [15, 30].map(|ny| tilted(ny, 40.0))];
        let destinations =
            [[23, 46].map(|ny| lonlat(comm, 2 * ny + 1, ny)), [23, 46].map(|ny| tilted(ny, -25.0))];
        for (sources, destinations) in sources.iter().flat_map(|s| destinations.iter().map(move |d| (s, d))) {
            let cell_means =
                [0, 1].map(|k| (means(comm, &fine, &sources[k]), means(comm, &fine, &destinations[k])));
            for (method, order) in METHODS.into_iter().zip([1.0, 2.0, 2.0, 1.0, 1.0]) {
                let [coarse, finer] = [0, 1].map(|k| {
                    let (source, destination) = (&sources[k], &destinations[k]);
                    let at_centres = (sample(source), sample(destination));
                    let (given, expected) =
                        if method.is_conservative() { &cell_means[k] } else { &at_centres };
                    let weights = generate(comm, source, destination, &[method]);
                    mean_error(comm, destination, &apply(comm, &weights, source, given), expected)
                });
                let found = (coarse / finer).log2();
                println!("{method}: order {found:.2}, error {finer:.2e}");
                assert!(found > order - 0.15, "{method}: errors {coarse:e} and {finer:e} give order {found}");
            }
        }
    });
}

#[test]
fn bilinear_from_triangles_and_bare_centres_covers_the_globe() {
    on_ranks(&[2], |comm| {
        let destination = lonlat(comm, 100, 91);
        for path in [ICON, "/usr/share/ncarg/data/nug/camse_unstructured_grid.nc"] {
            let source = load(comm, path, "");
            let weights = generate(comm, &source, &destination, &[Method::Bilinear]);
            let mapped = apply(comm, &weights, &source, &sample(&source));
            let error = worst(comm, &destination, &mapped, &sample(&destination));
            assert!(error < 2e-3, "{path}: {error}");
        }
    });
}

#[test]
fn interpolation_agrees_with_cdo() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        // CDO interpolates a curvilinear grid in longitude and latitude, and we in a tangent plane.
        let cases = [
            (T63, "tas", Method::Bilinear, "bil", 1e-10),
            (ROTATED, "tas", Method::Bilinear, "bil", 0.01),
            (ICON, "S", Method::Nearest, "nn", 1e-10),
            (ICON, "S", Method::InverseDistance, "dis", 2e-3),
        ];
        let europe =
            "gridtype=lonlat\nxsize=40\nysize=30\nxfirst=-5.13\nxinc=0.77\nyfirst=36.21\nyinc=0.83\n";
        folder.make("europe.txt", |path| std::fs::write(path, europe).unwrap());
        for (path, name, method, operator, tolerance) in cases {
            folder.run(&format!(
                "cdo -s -b F64 remap{operator},europe.txt -selname,{name} {path} {operator}{name}.nc"
            ));
            let theirs = folder.join(&format!("{operator}{name}.nc"));
            let (source, destination) = (load(comm, path, name), load(comm, &theirs, ""));
            let weights = generate(comm, &source, &destination, &[method]);
            let mapped = apply(comm, &weights, &source, &first_record(comm, path, name, &source));
            let error = worst(comm, &destination, &mapped, &first_record(comm, &theirs, name, &destination));
            println!("{method} of {path} differs by {error}");
            assert!(error < tolerance, "{method} of {path} differs by {error}");
        }
    });
}

#[test]
fn no_method_links_a_masked_cell() {
    on_ranks(&[1], |comm| {
        let (ocean, seas) = (load(comm, ICON, "wet_c"), earth(comm, 72, 36));
        for (source, destination) in [(&ocean, &seas), (&seas, &ocean)] {
            for method in METHODS {
                let weights = generate(comm, source, destination, &[method, Method::Nearest]);
                assert!(weights.rows().items().iter().all(|link| source.mask[link.source.0 as usize]));
                assert!(
                    weights.rows().rows().zip(&destination.mask).all(|(row, &wet)| row.is_empty() != wet)
                );
                if !method.is_conservative() {
                    assert_close(weights.coverage(comm, destination).least_row_sum, 1.0, 1e-15);
                }
            }
        }
    });
}
