//! The grids of real models, and conservative weights between them beside CDO's.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::path::Path;

use mapping::grid::{Reading, Shape};
use mapping::input::Field;
use mapping::{Comm, GlobalCell, Grid, LonLat, Method};

use crate::files::{Folder, values};
use crate::support::*;

fn count(comm: &Comm, grid: &Grid, test: impl Fn(usize) -> bool) -> u64 {
    comm.count((0..grid.len()).filter(|&i| test(i)).count())
}

#[test]
fn the_bipolar_ocean_counts_its_halo_columns_once_and_closes_its_seam() {
    on_ranks(&[3], |comm| {
        let grid = load(comm, BIPOLAR, "tos");
        assert_eq!(grid.shape, Shape::Curvilinear { nx: 256, ny: 220 });
        assert_eq!(count(comm, &grid, |i| grid.mask[i]), 36_502);
        assert_close(unmasked_area(comm, &grid.unmasked()) / (4.0 * PI), 0.987_389_6, 1e-7);
        for (i, cell) in grid.decomposition.cells().iter().enumerate() {
            let expected = match (cell.0 % 256, cell.0 / 256) {
                (0 | 255, _) => 0,
                (_, 0 | 219) => 3,
                _ => 4,
            };
            assert_eq!((grid.neighbours[i].len(), grid.areas[i] > 0.0), (expected, expected > 0), "{cell:?}");
        }
    });
}

#[test]
fn icon_has_three_neighbours_that_see_the_same_edge_and_a_mask_from_a_variable() {
    on_ranks(&[1], |comm| {
        let grid = load(comm, ICON, "wet_c");
        assert_close(unmasked_area(comm, &grid.unmasked()), 4.0 * PI, 1e-14);
        assert!(grid.mask.iter().zip(values(ICON, "wet_c")).all(|(&wet, given)| wet == (given == 1.0)));
        for (i, neighbours) in grid.neighbours.rows().enumerate() {
            assert_eq!(neighbours.len(), 3);
            for there in neighbours {
                let other = there.cell.0 as usize;
                let back = grid.neighbours[other].iter().find(|back| back.cell.0 == i as u64).unwrap();
                assert_eq!((back.edge, back.distance), (there.edge, there.distance));
                // The centres are circumcentres, so the way to the neighbour is square to the edge.
                let to = grid.centres[other].unit_vector();
                let way =
                    grid.centres[i].east_and_north().map(|axis| (0..3).map(|k| axis[k] * to[k]).sum::<f64>());
                assert_close(way[0] * there.normal[0] + way[1] * there.normal[1], there.distance.sin(), 1e-3);
            }
        }
    });
}

#[test]
fn a_rotated_grid_lies_where_cdo_puts_it() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        folder.run(&format!("cdo -s -b F64 setgridtype,curvilinear {ROTATED} plain.nc"));
        let (grid, plain) = (load(comm, ROTATED, "tas"), folder.join("plain.nc"));
        let (lon, lat) = (values(&plain, "lon"), values(&plain, "lat"));
        for (centre, cell) in grid.centres.iter().zip(grid.decomposition.cells()) {
            let cell = cell.0 as usize;
            assert!(
                (centre.lon - lon[cell]).abs() < 1e-4 && (centre.lat - lat[cell]).abs() < 1e-4,
                "{centre}"
            );
        }
        assert_eq!(count(comm, &grid, |i| grid.neighbours[i].len() == 4), 422 * 410);
    });
}

#[test]
fn grids_of_bare_centres_get_cells_that_fill_their_part_of_the_sphere() {
    on_ranks(&[2], |comm| {
        let points = load(comm, "/usr/share/ncarg/data/nug/camse_unstructured_grid.nc", "T850");
        assert_close(unmasked_area(comm, &points), 4.0 * PI, 1e-12);
        assert_eq!(count(comm, &points, |i| points.neighbours[i].len() >= 3), 48_602);

        let pop = load(comm, "/usr/share/ncarg/data/cdf/pop.nc", "t");
        assert_eq!(count(comm, &pop, |i| pop.neighbours[i].len() == 4), 320 * 382);
        assert_close(unmasked_area(comm, &pop) / (4.0 * PI), 0.707, 0.01);
        let globe = lonlat(comm, 90, 45);
        let coverage =
            generate(comm, &pop.unmasked(), &globe, &[Method::Conservative]).coverage(comm, &globe);
        assert_close(coverage.most_row_sum, 1.0, 1e-12);
    });
}

#[test]
fn odd_longitude_latitude_grids_cover_the_sphere_once() {
    on_ranks(&[2], |comm| {
        let files = [
            ("/usr/share/ncarg/data/cdf/sst30e_netcdf.nc", 180 * 91),
            ("/usr/share/ferret-vis/data/esku_heat_budget.cdf", 72 * 46),
            ("/usr/share/ferret-vis/data/etopo20.cdf", 1080 * 540),
            ("/usr/share/ncarg/data/cdf/uv300.nc", 128 * 64),
        ];
        let other = lonlat(comm, 50, 30);
        for (path, cells) in files {
            let grid = load(comm, path, "");
            assert_eq!(
                count(comm, &grid, |i| grid.mask[i] && grid.neighbours[i].len() >= 3),
                cells,
                "{path}"
            );
            assert_close(unmasked_area(comm, &grid), 4.0 * PI, 1e-15);
            let coverage = generate(comm, &grid, &other, &[Method::Conservative]).coverage(comm, &other);
            assert_close(coverage.least_row_sum, 1.0, 1e-14);
            assert_close(coverage.most_row_sum, 1.0, 1e-14);
        }
    });
}

#[test]
fn a_field_is_read_by_record_with_its_gaps() {
    on_ranks(&[3], |comm| {
        let coads = "/usr/share/ferret-vis/data/coads_climatology.cdf";
        let source = variable(coads, "AIRT");
        let grid = Grid::read(comm, &source, Reading { mask: false, neighbours: false }).unwrap();
        assert!(!grid.mask.contains(&false));
        let field = Field::open(comm, &source).unwrap();
        assert_eq!((field.records(), field.record_dimension()), (12, Some("TIME")));
        let (july, all) = (field.read(comm, &grid.decomposition, 6).unwrap(), values(coads, "AIRT"));
        for (value, cell) in july.iter().zip(grid.decomposition.cells()) {
            let raw = all[6 * 180 * 90 + cell.0 as usize];
            assert!(if raw < -1e30 { value.is_nan() } else { *value == raw });
        }
        let message = field.read(comm, &grid.decomposition, 12).unwrap_err().to_string();
        assert!(message.contains("coads_climatology.cdf: variable `AIRT`: record 13"), "{message}");
    });
}

/// The weights of `cdo gencon` by destination and source cell. It takes the source's missing values as its mask.
fn cdo_weights(folder: &Folder, (from, name): (&Path, &str), to: &Path) -> HashMap<(usize, usize), f64> {
    let (from, to) = (from.display(), to.display());
    folder.run(&format!("CDO_REMAP_NORM=destarea cdo -s gencon,{to} -selname,{name} {from} cdo.nc"));
    let [sources, destinations, shares] =
        ["src_address", "dst_address", "remap_matrix"].map(|name| values(folder.join("cdo.nc"), name));
    (0..shares.len()).map(|k| ((destinations[k] as usize - 1, sources[k] as usize - 1), shares[k])).collect()
}

#[test]
fn conservative_weights_match_cdo_on_real_pairs_in_both_directions() {
    on_ranks(&[1], |comm| {
        let folder = Folder::new(comm);
        folder.run(&format!("ncks -d x,1,254 {BIPOLAR} ocean.nc"));
        let ocean = folder.join("ocean.nc");
        let files = [(Path::new(T63), "tas"), (&ocean, "tos"), (Path::new(ICON), "S")];
        let grids = files.map(|(path, name)| load(comm, path, name));
        let pairs = [(0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)];
        let cdo = HashMap::from(pairs.map(|(a, b)| ((a, b), cdo_weights(&folder, files[a], files[b].0))));
        for (a, b) in pairs {
            let (source, destination) = (&grids[a], &grids[b].unmasked());
            let mut differences = cdo[&(a, b)].clone();
            // From T63 to ICON, CDO 2.1 misses where three triangles bulge over a latitude circle, and those rows
            // sum to less than one. It finds the same overlaps in the other direction.
            for (&(from, to), share) in cdo[&(b, a)].iter().filter(|_| (a, b) == (0, 2)) {
                differences.entry((to, from)).or_insert(share * source.areas[from] / destination.areas[to]);
            }
            let weights = generate(comm, source, destination, &[Method::Conservative]);
            for (to, row) in weights.rows().rows().enumerate() {
                for link in row {
                    *differences.entry((to, link.source.0 as usize)).or_default() -= link.weight;
                }
            }
            let (link, most) = differences.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unwrap();
            println!("from grid {a} to {b}, weights differ from CDO's by {most:e}");
            assert!(most.abs() < 1e-8, "from grid {a} to {b}, link {link:?} differs by {most:e}");
        }
    });
}

#[test]
fn a_cell_is_the_sum_of_its_overlaps_and_the_integral_is_kept() {
    on_ranks(&[2], |comm| {
        let (t63, icon, ocean) = (load(comm, T63, ""), load(comm, ICON, ""), load(comm, BIPOLAR, "tos"));
        let fine = lonlat(comm, 360, 180);
        for (source, destination) in [(&t63, &ocean), (&icon, &ocean), (&icon, &fine), (&fine, &icon)] {
            let weights = generate(comm, source, destination, &[Method::Conservative]);
            let coverage = weights.coverage(comm, destination);
            println!("{coverage:?}");
            assert_eq!(coverage.uncovered, 0);
            assert_close(coverage.least_row_sum, 1.0, 1e-12);
            assert_close(coverage.most_row_sum, 1.0, 1e-12);
            for method in [Method::Conservative, Method::SecondOrder] {
                let mapped = apply(
                    comm,
                    &generate(comm, destination, source, &[method]),
                    destination,
                    &sample(destination),
                );
                assert_close(
                    integral(comm, source, &mapped),
                    integral(comm, destination, &sample(destination)),
                    1e-14,
                );
            }
        }
    });
}

#[test]
fn a_place_is_located_in_the_cell_that_holds_it() {
    on_ranks(&[2], |comm| {
        let grids = [load(comm, BIPOLAR, "tos"), load(comm, ROTATED, "tas"), lonlat(comm, 36, 18)];
        for grid in &grids {
            // Nine tenths of the way from the centre of a rank's cell to each of its corners.
            let own = (grid.len() / 3..).find(|&i| grid.areas[i] > 0.0).unwrap();
            let (centre, cell) = (grid.centres[own].unit_vector(), grid.decomposition.cells()[own]);
            for corner in grid.corners[own].iter().map(|corner| corner.unit_vector()) {
                let [x, y, z] = [0, 1, 2].map(|k| 0.1 * centre[k] + 0.9 * corner[k]);
                let place = [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()];
                for ([lon, lat], cell) in comm.all_gather(place).into_iter().zip(comm.all_gather(cell.0)) {
                    assert_eq!(grid.locate(comm, LonLat { lon, lat }), Some(GlobalCell(cell)), "{lon} {lat}");
                }
            }
        }
        // The rotated grid covers Europe, and an edge belongs to the cell east or north of it.
        assert_eq!(grids[1].locate(comm, LonLat { lon: -150.0, lat: 0.0 }), None);
        for (lon, lat, cell) in [(-10.0, 0.0, 9 * 36 + 35), (360.0, 90.0, 17 * 36), (5.0, -90.0, 0)] {
            assert_eq!(grids[2].locate(comm, LonLat { lon, lat }), Some(GlobalCell(cell)));
        }
    });
}
