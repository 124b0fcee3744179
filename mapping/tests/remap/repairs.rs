//! Damaged grids against the same grids whole.

use std::f64::consts::PI;

use mapping::grid::Shape;
use mapping::weights::DoubleCover;
use mapping::{Comm, Grid, LonLat, Method};
use mpi_test::Cdl;

use crate::bad_files::assert_refused;
use crate::bent::*;
use crate::files::{Folder, folded};
use crate::support::*;

const SIZE: [usize; 2] = [24, 20];

fn at(i: usize, j: usize) -> usize {
    j * SIZE[0] + i
}

/// A continent with a ragged coast, a lake of one cell and a channel that is one cell wide, and land along one rim.
fn with_land(mut grid: Bent) -> Bent {
    for cell in 0..grid.values.len() {
        let (i, j) = (cell % grid.nx, cell / grid.nx);
        let is_continent =
            (4 + j % 2..19).contains(&i) && (5..16).contains(&j) && (i, j) != (9, 10) && i != 14;
        if is_continent || j == 0 {
            grid.values[cell] = f64::NAN;
        }
    }
    grid
}

/// What models write on land, by the number of the point.
const DUMMIES: [fn(usize) -> LonLat; 5] = [
    |_| LonLat { lon: -1.0, lat: -1.0 },
    |_| LonLat { lon: f64::NAN, lat: f64::NAN },
    |_| LonLat { lon: -999.0, lat: -999.0 },
    |_| sheared(2.5, 2.5),
    |k| LonLat { lon: (k * 7919 % 360) as f64, lat: (k * 104_729 % 179) as f64 - 89.0 },
];

fn with_dummies(whole: &Bent, dummy: fn(usize) -> LonLat) -> Bent {
    let mut grid = whole.clone();
    for cell in (0..grid.values.len()).filter(|&cell| whole.values[cell].is_nan()) {
        grid.centres[cell] = dummy(cell);
        grid.corners
            .get_mut(cell)
            .into_iter()
            .flatten()
            .zip(4 * cell..)
            .for_each(|(corner, k)| *corner = dummy(k));
    }
    grid
}

fn most_cover(comm: &Comm, grid: &Grid) -> f64 {
    let fine = lonlat(comm, 720, 360);
    generate(comm, grid, &fine, &[Method::Conservative]).coverage(comm, &fine).most_row_sum
}

#[test]
fn whatever_a_model_writes_on_land_the_sea_is_as_in_the_whole_grid() {
    on_ranks(&[1, 3], |comm| {
        let (folder, boxes) = (Folder::new(comm), lonlat(comm, 360, 180));
        let cornered = with_land(Bent::new(SIZE, sheared));
        for (whole, tolerance) in [(cornered.without_corners(), 0.04), (cornered, 0.0)] {
            let expected = whole.load(&folder);
            let interpolate = |grid: &Grid| {
                apply(comm, &generate(comm, grid, &boxes, &[Method::Bilinear]), grid, &sample(grid))
            };
            for dummy in DUMMIES {
                let found = with_dummies(&whole, dummy).load(&folder);
                assert_eq!(warnings(&found), [""; 0]);
                // The lake and the channel borrow their widths from further away.
                assert_alike(&found, &expected, tolerance);
                assert_close(unmasked_area(comm, &found), unmasked_area(comm, &expected), tolerance / 100.0);
                assert_close(most_cover(comm, &found), 1.0, 1e-11);
                let (found, expected) = (interpolate(&found), interpolate(&expected));
                let differing = found.iter().zip(&expected).filter(|(a, b)| (*a - *b).abs() > 1e-4).count();
                assert!(
                    comm.count(differing) <= if tolerance > 0.0 { 2 } else { 0 },
                    "{differing} differ with the dummy {}",
                    dummy(1)
                );
            }
        }
    });
}

#[test]
fn an_inland_cell_whose_corners_lie_in_the_sea_changes_no_interpolation() {
    on_ranks(&[1, 2], |comm| {
        let (folder, boxes) = (Folder::new(comm), lonlat(comm, 720, 360));
        let mut whole = Bent::new([40, 40], sheared);
        let square =
            |from: usize| (from..40 - from).flat_map(move |j| (from..40 - from).map(move |i| 40 * j + i));
        square(10).for_each(|cell| whole.values[cell] = f64::NAN);
        let interpolate = |grid: &Bent| {
            let grid = grid.load(&folder);
            apply(comm, &generate(comm, &grid, &boxes, &[Method::Bilinear]), &grid, &sample(&grid))
        };
        let (expected, nowhere) = (interpolate(&whole), DUMMIES[1](0));
        for (miss, centre) in [(0.0, nowhere), (0.02, sheared(7.0, 22.0))] {
            let mut grid = whole.clone();
            square(13)
                .for_each(|cell| (grid.centres[cell], grid.corners[cell]) = (nowhere, vec![nowhere; 4]));
            let corners = [(5.0, 20.0), (9.0, 20.0), (9.0, 24.0), (5.0, 24.0)];
            grid.corners[820] = corners.map(|(i, j)| sheared(i + miss, j)).to_vec();
            grid.centres[820] = centre;
            interpolate(&grid)
                .iter()
                .zip(&expected)
                .for_each(|(found, expected)| assert_close(1.0 + found, 1.0 + expected, 1e-12));
        }
    });
}

#[test]
fn dummies_on_land_leave_a_straight_grid_straight_and_a_list_as_it_is() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let (straight, bent) =
            (with_land(Bent::new(SIZE, |lon, lat| LonLat { lon, lat })), with_land(Bent::new(SIZE, sheared)));
        for (whole, is_list) in [(straight.without_corners(), false), (straight, false), (bent, true)] {
            let expected = folder.grid(&whole.cdl(is_list), "v").unwrap();
            for dummy in DUMMIES {
                let found = folder.grid(&with_dummies(&whole, dummy).cdl(is_list), "v").unwrap();
                assert_eq!(matches!(found.shape, Shape::LonLat(_)), !is_list);
                assert_alike(&found, &expected, 1e-12);
            }
        }
        let axes = |lat: [f64; 4]| {
            let file = Cdl::new("lat = 4; lon = 3").with("double lon(lon)", EAST, [0.0, 1.0, 2.0]);
            let sea = (0..12).map(|cell| if cell < 9 { 1.0 } else { f64::NAN });
            folder.grid(
                &file.with("double lat(lat)", NORTH, lat).with("double v(lat, lon)", "units = 'K'", sea),
                "v",
            )
        };
        assert_alike(&axes([5.0, 6.0, 7.0, 0.0]).unwrap(), &axes([5.0, 6.0, 7.0, 8.0]).unwrap(), 1e-12);
        assert_refused(axes([5.0, 6.0, 0.0, 8.0]), &["`lat` turns back"]);
    });
}

#[test]
fn dummies_leave_the_fingerprint_of_a_restart_set_as_the_file_has_it() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let damaged = with_dummies(&with_land(Bent::new(SIZE, sheared)), DUMMIES[0]);
        let repaired = damaged.load(&folder);
        let mut stated = Bent::new(SIZE, sheared).load(&folder);
        stated.mask.clone_from(&repaired.mask);
        stated.centres =
            stated.decomposition.cells().iter().map(|cell| damaged.centres[cell.0 as usize]).collect();
        assert!(comm.any(stated.centres != repaired.centres));
        assert_eq!(repaired.fingerprint(comm), stated.fingerprint(comm));
    });
}

#[test]
fn cells_with_data_on_a_dummy_place_are_masked_and_those_with_no_place_are_refused() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let mut whole = Bent::new(SIZE, sheared);
        // A block, and a strip that is one cell wide.
        (0..64)
            .map(|k| at(4 + k % 8, 4 + k / 8))
            .chain((0..9).map(|j| at(18, j)))
            .for_each(|cell| whole.values[cell] = f64::NAN);
        let with_zeros =
            |dummy| Bent { values: vec![0.0; whole.values.len()], ..with_dummies(&whole, dummy) };
        let found = with_zeros(DUMMIES[0]).load(&folder);
        assert_alike(&found, &whole.load(&folder), 0.0);
        assert_one_warning(&found, &["73 cells", "dummy", "row 0, column 18"]);
        let unplaced = with_zeros(DUMMIES[1]).cdl(false);
        assert_refused(folder.grid(&unplaced, "v"), &["no place", "row 5, column 5", "`mask`"]);
        assert_alike(&folder.grid(&unplaced, "").unwrap(), &whole.load(&folder), 0.0);
    });
}

#[test]
fn crossed_corners_are_put_in_order_in_rows_and_in_lists() {
    on_ranks(&[2], |comm| {
        let (folder, whole) = (Folder::new(comm), Bent::new(SIZE, sheared));
        for (is_list, swapped) in [(false, (2, 3)), (true, (1, 2))] {
            let mut crossed = whole.clone();
            crossed.corners.iter_mut().skip(7).for_each(|corners| corners.swap(swapped.0, swapped.1));
            let found = folder.grid(&crossed.cdl(is_list), "v").unwrap();
            assert_alike(&found, &whole.load(&folder), 1e-12);
            assert_one_warning(&found, &["473 cells have crossed corners", "cell 7 "]);
        }
    });
}

#[test]
fn a_stray_corner_or_centre_is_rebuilt_in_rows_and_refused_in_a_list() {
    on_ranks(&[1, 3], |comm| {
        let (folder, whole) = (Folder::new(comm), Bent::new(SIZE, sheared));
        let expected = whole.load(&folder);
        let stray = |cell: usize, lon: f64| {
            let mut grid = whole.clone();
            grid.corners[cell][2].lon = lon;
            grid
        };
        let true_lon = whole.corners[at(9, 7)][2].lon;
        for (cell, lon) in
            [(at(23, 5), 0.07), (at(9, 7), f64::NAN), (at(9, 7), true_lon + 4.0), (at(9, 7), true_lon + 0.7)]
        {
            let found = stray(cell, lon).load(&folder);
            assert_alike(&found, &expected, 1e-3);
            assert_close(most_cover(comm, &found), 1.0, 1e-11);
            assert_one_warning(&found, &["corner", "from the centres"]);
        }
        assert_one_warning(&stray(at(23, 5), 0.07).load(&folder), &["cell 143 (row 5, column 23)"]);
        assert_refused(
            folder.grid(&stray(143, 0.07).cdl(true), "v"),
            &["cell 143", "one corner far", "`mask`"],
        );

        assert_refused(
            folder.grid(
                &{
                    let mut holed = whole.clone();
                    holed.corners[7][1].lon = f64::NAN;
                    holed
                }
                .cdl(true),
                "v",
            ),
            &["cell 7 ", "missing"],
        );
        let mut shrunk = whole.clone();
        shrunk
            .corners
            .iter_mut()
            .flatten()
            .for_each(|own| *own = LonLat { lon: own.lon.to_radians(), lat: own.lat.to_radians() });
        assert_refused(folder.grid(&shrunk.cdl(true), "v"), &["far from their centres"]);
        let zeros = Bent { centres: vec![LonLat::default(); 480], ..whole.clone() };
        [false, true].into_iter().for_each(|is_list| {
            assert_alike(&folder.grid(&zeros.cdl(is_list), "v").unwrap(), &expected, 0.0)
        });

        let mut adrift = whole.without_corners();
        adrift.centres[at(9, 7)].lat = -40.0;
        let found = adrift.load(&folder);
        assert_alike(&found, &whole.without_corners().load(&folder), 1e-4);
        assert_one_warning(&found, &["row 7, column 9", "centre"]);
    });
}

#[test]
fn corners_that_miss_each_other_are_joined_with_the_same_bits_on_any_layout() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        // A polar cap, so that there is a seam and a fold to close as well.
        let whole = Bent::new([40, 10], |i, j| folded(i / 40.0, 0.15 * (10.0 - j)));
        let mut loose = whole.clone();
        for (k, corner) in loose.corners.iter_mut().flatten().enumerate() {
            corner.lat += 1e-3 * ((k * 7919 % 13) as f64 / 6.0 - 1.0) * f64::from(corner.lat < 89.0);
        }
        for is_list in [false, true] {
            let (found, expected) = (folder.grid(&loose.cdl(is_list), "v").unwrap(), whole.load(&folder));
            assert_alike(&found, &expected, 0.01);
            assert_one_warning(&found, &["miss those of their neighbours"]);
            assert!(found.neighbours.map(|other| other.cell) == expected.neighbours.map(|other| other.cell));
            assert_close(most_cover(comm, &found), 1.0, 1e-11);
            let alone = Comm::alone();
            let serial = Folder::new(&alone).grid(&loose.cdl(is_list), "v").unwrap();
            let cells = found.decomposition.cells().iter().enumerate();
            assert!({ cells }.all(|(i, cell)| found.corners[i] == serial.corners[cell.0 as usize]));
        }
    });
}

#[test]
fn bounds_that_are_not_the_corners_give_way_to_the_centres() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let whole = Bent::new(SIZE, |i, j| LonLat { lon: i + 0.6 * j, lat: j - 0.5 * i });
        let changed = |change: &dyn Fn(LonLat, &[LonLat]) -> Vec<LonLat>| Bent {
            corners: whole
                .centres
                .iter()
                .zip(&whole.corners)
                .map(|(&centre, own)| change(centre, own))
                .collect(),
            ..whole.clone()
        };
        let expected = whole.without_corners().load(&folder);
        let as_box = |centre: LonLat, _: &[LonLat]| {
            [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]
                .map(|(x, y)| LonLat { lon: centre.lon + x, lat: centre.lat + y })
                .to_vec()
        };
        for (damaged, words) in [
            (changed(&|_, own| vec![own[0], own[2]]), "two bounds a cell"),
            (changed(&as_box), "do not fit together"),
            (changed(&|_, _| vec![LonLat { lon: 99.0, lat: 0.0 }; 4]), "far from the cell"),
        ] {
            let found = damaged.load(&folder);
            assert_alike(&found, &expected, 1e-12);
            assert_one_warning(&found, &[words]);
        }
        let shifted = changed(&|_, own| {
            own.iter().map(|corner| LonLat { lon: corner.lon + 180.0, ..*corner }).collect()
        })
        .cdl(false);
        assert_refused(folder.grid(&shifted, "v"), &["far from their centres", "`bounds = false`"]);
        assert_alike(
            &folder.grid_with(&shifted, "v", |keys| keys.ignore_bounds = true).unwrap(),
            &expected,
            0.0,
        );
    });
}

#[test]
fn gaussian_bounds_reach_the_pole_and_a_band_stays_a_band() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let area = |rows: usize, end: f64| {
            let edge = |k: usize| end * (2.0 * k as f64 / rows as f64 - 1.0);
            let file = Cdl::new(&format!("lat = {rows}; lon = 4; two = 2"))
                .with("double lon(lon)", EAST, [0.0, 90.0, 180.0, 270.0])
                .with(
                    "double lat(lat)",
                    &format!("{NORTH}; bounds = 'b'"),
                    (0..rows).map(|k| edge(k).midpoint(edge(k + 1))),
                )
                .with("double b(lat, two)", "", (0..rows).flat_map(|k| [edge(k), edge(k + 1)]));
            let grid = folder.grid(&file, "").unwrap();
            (unmasked_area(comm, &grid) / (4.0 * PI), warnings(&grid).len())
        };
        let (gaussian, said) = area(96, 89.497);
        assert!((gaussian - 1.0).abs() < 1e-15 && said == 1);
        assert_close(area(2, 70.0).0, 70f64.to_radians().sin(), 1e-15);
    });
}

#[test]
fn a_sorted_region_across_the_seam_has_a_gap() {
    on_ranks(&[2], |comm| {
        let (folder, globe) = (Folder::new(comm), lonlat(comm, 360, 180));
        for parts in [[0..41, 350..360], [-180..-20, 100..180], [0..1, 340..360]] {
            let lon: Vec<f64> = parts.into_iter().flatten().map(|degree| f64::from(degree) + 0.5).collect();
            let file =
                Cdl::new(&format!("lat = 3; lon = {}", lon.len())).with("double lon(lon)", EAST, lon.clone());
            let grid = folder.grid(&file.with("double lat(lat)", NORTH, [0.5, 1.5, 2.5]), "").unwrap();
            assert_one_warning(&grid, &["jumps", "gap"]);
            assert_close(
                unmasked_area(comm, &grid),
                (lon.len() as f64).to_radians() * 3f64.to_radians().sin(),
                1e-14,
            );
            for method in [Method::Conservative, Method::Bilinear] {
                let coverage = generate(comm, &grid, &globe, &[method]).coverage(comm, &globe);
                assert_eq!(coverage.cells - coverage.uncovered, 3 * lon.len() as u64, "{method}");
            }
        }
        let cut = Bent::new(SIZE, |i, j| {
            sheared(if i < 12.0 { i } else { i + 200.0 }, j - if i < 12.0 { 0.0 } else { 25.0 })
        });
        let mut cut = cut.without_corners();
        // The sea on one side of the jump is one cell wide.
        (3..17).for_each(|j| cut.values[at(10, j)] = f64::NAN);
        (8..12).for_each(|j| cut.values[at(13, j)] = f64::NAN);
        let found = cut.load(&folder);
        assert_one_warning(&found, &["jump after column 11"]);
        let widest = comm.max(found.areas.iter().copied().fold(0.0, f64::max));
        assert!(widest < 1f64.to_radians().powi(2), "{widest}");
    });
}

#[test]
fn cells_that_overlap_are_found_from_either_side() {
    on_ranks(&[1, 3], |comm| {
        let (folder, fine) = (Folder::new(comm), lonlat(comm, 720, 360));
        let mut list = Bent::new(SIZE, sheared);
        let whole = folder.grid(&list.cdl(true), "v").unwrap();
        assert_eq!(
            generate(comm, &whole, &fine, &[Method::Conservative]).double_cover(
                comm,
                &fine,
                DoubleCover::NOTICED
            ),
            None
        );
        // The last cell is moved onto the corner of four others, and is as large as all of them.
        list.centres[479] = sheared(5.0, 5.0);
        list.corners[479] =
            [(4.0, 4.0), (6.0, 4.0), (6.0, 6.0), (4.0, 6.0)].map(|(i, j)| sheared(i, j)).to_vec();
        let doubled = folder.grid(&list.cdl(true), "v").unwrap();
        let found = generate(comm, &doubled, &fine, &[Method::Conservative])
            .double_cover(comm, &fine, DoubleCover::NOTICED)
            .unwrap();
        assert_close(found.times, 2.0, 1e-10);
        assert!(found.sources.iter().any(|cell| cell.0 == 479), "{found}");
        let delivered = generate(comm, &fine, &doubled, &[Method::Conservative])
            .delivered(comm, &fine, &doubled)
            .unwrap();
        assert_eq!(
            DoubleCover::of_source(comm, &fine, &delivered, DoubleCover::NOTICED).unwrap().cells,
            found.cells
        );
    });
}

#[test]
#[allow(clippy::disallowed_methods)]
fn a_fingerprint_of_centres_that_the_c_library_computed_is_accepted() {
    on_ranks(&[1, 3], |comm| {
        // Only corners are given, in single precision, so that many of their means lie halfway between two numbers.
        let corner = |i: f64, j: f64| LonLat {
            lon: f64::from((1.37 * i - 61.0) as f32),
            lat: f64::from((0.93 * j - 40.0) as f32),
        };
        let unknown = LonLat { lon: f64::NAN, lat: f64::NAN };
        let folder = Folder::new(comm);
        let path = folder.lattice("corners.nc", [90, 80], true, |i, j| {
            if i.fract() == 0.0 { unknown } else { corner(i, j) }
        });
        let grid = load(comm, path, "");
        let mean = |cell: &mapping::GlobalCell| {
            let (i, j, mut sum) = ((cell.0 % 90) as f64, (cell.0 / 90) as f64, [0.0; 3]);
            for (di, dj) in [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)] {
                let LonLat { lon, lat } = corner(i + di, j + dj);
                let (lon, lat) = (lon.to_radians().sin_cos(), lat.to_radians().sin_cos());
                sum = [sum[0] + lat.1 * lon.1, sum[1] + lat.1 * lon.0, sum[2] + lat.0];
            }
            let scale = sum.iter().map(|part| part * part).sum::<f64>().sqrt().recip();
            let [x, y, z] = sum.map(|part| part * scale);
            LonLat { lon: y.atan2(x).to_degrees(), lat: z.atan2(x.hypot(y)).to_degrees() }
        };
        let mut earlier = grid.clone();
        earlier.centres = grid.decomposition.cells().iter().map(mean).collect();
        let recorded = earlier.fingerprint(comm);
        assert!(grid.has_fingerprint(comm, recorded) && grid.has_fingerprint(comm, grid.fingerprint(comm)));

        let mut masked = grid.clone();
        masked.mask[0] = false;
        assert!(!masked.has_fingerprint(comm, recorded));
        earlier.centres[0].lon += 1e-3;
        assert!(!grid.has_fingerprint(comm, earlier.fingerprint(comm)));
    });
}
