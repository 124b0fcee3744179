//! Weights between longitude-latitude grids, runoff and relief.

use std::f64::consts::PI;

use mapping::{GlobalCell, Method, Weights};

use crate::support::*;

#[test]
fn conservative_weights_are_the_shares_of_area() {
    on_ranks(&[1], |comm| {
        // The cell from 0 to 120 east and 30 to 90 north has 90 and 30 degrees of two northern cells.
        let weights = generate(comm, &lonlat(comm, 4, 2), &lonlat(comm, 3, 3), &[Method::Conservative]);
        let row = &weights.rows()[6];
        assert_eq!(row.iter().map(|link| link.source).collect::<Vec<_>>(), [4, 5].map(GlobalCell));
        assert_close(row[0].weight, 0.75, 1e-15);
        assert_close(row[1].weight, 0.25, 1e-15);
    });
}

#[test]
fn conservative_rows_sum_to_one_and_the_two_directions_are_transposes() {
    on_ranks(&[1], |comm| {
        let (a, b) = (load(comm, T63, ""), lonlat(comm, 350, 173));
        let there = generate(comm, &a, &b, &[Method::Conservative]);
        let back = generate(comm, &b, &a, &[Method::Conservative]);
        for coverage in [there.coverage(comm, &b), back.coverage(comm, &a)] {
            assert_eq!(coverage.uncovered, 0);
            assert_close(coverage.least_row_sum, 1.0, 2e-15);
            assert_close(coverage.most_row_sum, 1.0, 2e-15);
        }
        assert_eq!(there.rows().items().len(), back.rows().items().len());
        for (to, row) in there.rows().rows().enumerate() {
            for link in row {
                let from = link.source.0 as usize;
                let mirror = back.rows()[from].iter().find(|link| link.source.0 == to as u64).unwrap();
                assert_close(link.weight * b.areas[to], mirror.weight * a.areas[from], 1e-15);
            }
        }
    });
}

#[test]
fn bilinear_is_second_order_across_the_seam_and_the_poles() {
    on_ranks(&[3], |comm| {
        let fine = lonlat(comm, 250, 200);
        let [coarse, finer] = [18, 36].map(|ny| {
            let source = lonlat(comm, 2 * ny, ny);
            let weights = generate(comm, &source, &fine, &[Method::Bilinear]);
            worst(comm, &fine, &apply(comm, &weights, &source, &sample(&source)), &sample(&fine))
        });
        assert!(coarse < 0.01 && coarse / finer > 3.7, "errors {coarse} and {finer}");
    });
}

#[test]
fn relief_gives_the_seas_and_the_mountains_of_the_earth() {
    on_ranks(&[1, 3], |comm| {
        let grid = earth(comm, 144, 72);
        assert_close(unmasked_area(comm, &grid) / (4.0 * PI), 0.71, 0.015);
        for (i, centre) in grid.centres.iter().enumerate() {
            match (centre.lon, centre.lat) {
                (86.25, 33.75) => assert!(!grid.mask[i] && grid.heights[i] > 4500.0, "Tibet"),
                (221.25, 1.25) => assert!(grid.mask[i] && grid.heights[i] == 0.0, "the Pacific"),
                _ => assert!(grid.heights[i] >= 0.0),
            }
        }
    });
}

#[test]
fn runoff_reaches_the_coast_and_none_is_lost() {
    on_ranks(&[1, 4], |comm| {
        let (mut land, sea) = (earth(comm, 50, 31), earth(comm, 72, 36));
        land.mask.iter_mut().for_each(|counts| *counts = !*counts);
        let weights = Weights::runoff(comm, &land, &sea).unwrap();
        let delivered = apply(comm, &weights, &land, &sample(&land));
        assert_close(integral(comm, &sea, &delivered), integral(comm, &land, &sample(&land)), 1e-15);
        assert!((0..sea.len()).all(|i| sea.mask[i] || delivered[i] == 0.0));

        // On one grid no land overlaps the sea, so all goes to cells beside land.
        let mut land = sea.clone();
        land.mask.iter_mut().for_each(|counts| *counts = !*counts);
        let weights = Weights::runoff(comm, &land, &sea).unwrap();
        let mut halo = mapping::Halo::new(comm, &sea).unwrap();
        let mut dry: Vec<f64> = land.mask.iter().map(|&dry| f64::from(dry)).collect();
        dry.resize(halo.extended_len(), 0.0);
        halo.fill(&mut dry);
        for (row, around) in weights.rows().rows().zip(halo.positions().rows()) {
            assert!(row.is_empty() || around.iter().any(|&at| dry[at] == 1.0));
        }

        land.mask.fill(false);
        assert!(Weights::runoff(comm, &sea, &land).unwrap_err().to_string().contains("no wet cell"));
    });
}

#[test]
fn a_later_method_fills_only_what_the_first_left() {
    on_ranks(&[1, 5], |comm| {
        let (mut source, destination) = (lonlat(comm, 2, 2), lonlat(comm, 4, 4));
        source.mask = source.centres.iter().map(|centre| centre.lat < 0.0).collect();
        let partial =
            generate(comm, &source, &destination, &[Method::Conservative]).coverage(comm, &destination);
        assert_eq!((partial.cells, partial.uncovered), (16, 8));
        let (cell, centre) = partial.first_uncovered.unwrap();
        assert_eq!((cell, centre.lon, centre.lat), (GlobalCell(8), 45.0, 22.5));

        let filled = generate(comm, &source, &destination, &[Method::Conservative, Method::InverseDistance]);
        assert_eq!(filled.coverage(comm, &destination).first_uncovered, None);
        for (row, centre) in filled.rows().rows().zip(&destination.centres) {
            assert_eq!(row.len(), if centre.lat < 0.0 { 1 } else { 2 });
        }
    });
}

#[test]
fn an_unknown_method_is_refused_with_the_known_ones() {
    let message = "bicubic".parse::<Method>().unwrap_err().to_string();
    assert!(message.contains("`bicubic`") && message.contains("conservative, conservative2, bilinear"));
}
