//! Weight files from CDO and NCO, and for them.

use mapping::grid::Cells;
use mapping::input::FileOptions;
use mapping::weights::{End, Format, Normalisation};
use mapping::{Comm, Grid, Method, Threads, Weights};

use crate::bad_files::assert_refused;
use crate::files::{Folder, values};
use crate::support::*;

/// The largest difference between what two sets of weights make of a smooth field.
fn difference(comm: &Comm, [source, destination]: [&Grid; 2], a: &Weights, b: &Weights) -> f64 {
    let [a, b] = [a, b].map(|weights| apply(comm, weights, source, &sample(source)));
    worst(comm, destination, &a, &b)
}

#[test]
fn what_is_written_is_read_back_in_both_formats_and_normalisations() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        let (path, source) = (folder.join("map.nc"), earth(comm, 36, 18));
        for destination in [load(comm, folder.tilted("tilted.nc", 12, 40.0), ""), lonlat(comm, 2, 1)] {
            for (method, format) in METHODS.into_iter().flat_map(|m| [(m, Format::Esmf), (m, Format::Scrip)])
            {
                let (grids, methods) = ([&source, &destination], [method, Method::Nearest]);
                let weights = generate(comm, &source, &destination, &methods);
                weights.write(comm, &path, grids, &methods, format, Normalisation::DestinationArea).unwrap();
                let file = Weights::read(comm, &path, &source, &destination).unwrap();
                let links = |weights: &Weights| {
                    weights.rows().items().iter().filter(|l| l.weight != 0.0).copied().collect::<Vec<_>>()
                };
                assert_eq!(
                    (links(&file.weights), file.conservative),
                    (links(&weights), method.is_conservative())
                );
                assert_eq!(file.source_areas.as_ref(), Some(&source.areas));

                weights.write(comm, &path, grids, &methods, format, Normalisation::CoveredArea).unwrap();
                let file = Weights::read(comm, &path, &source, &destination).unwrap();
                assert!(difference(comm, grids, &file.weights, &weights) < 1e-14);
            }
        }
    });
}

#[test]
fn cdo_and_nco_apply_our_files_as_we_do() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        folder
            .run(&format!("cdo -s -b F64 copy {BIPOLAR} sea.nc && cdo -s -b F64 seltimestep,1 {T63} air.nc"));
        folder.run(&format!("cdo -s sellevidx,1 -selname,S {ICON} icon.nc"));
        let cases = [
            ("sea.nc", "tos", "air.nc", Method::Conservative, Normalisation::CoveredArea),
            ("air.nc", "tas", "icon.nc", Method::SecondOrder, Normalisation::DestinationArea),
            ("air.nc", "tas", "sea.nc", Method::Bilinear, Normalisation::DestinationArea),
            ("sea.nc", "tos", "air.nc", Method::Nearest, Normalisation::DestinationArea),
            ("sea.nc", "tos", "air.nc", Method::InverseDistance, Normalisation::DestinationArea),
        ];
        for (from, name, to, method, normalisation) in cases {
            let (source, destination) =
                (load(comm, folder.join(from), name), load(comm, folder.join(to), ""));
            let weights = generate(comm, &source, &destination, &[method]);
            let ours = apply(comm, &weights, &source, &first_record(comm, folder.join(from), name, &source));
            let covered = apply(comm, &weights, &source, &vec![1.0; source.len()]);
            let tools = [
                (Format::Esmf, format!("ncks -O --map=map.nc -v {name} {from} out.nc")),
                // With a warning, CDO has put the file aside and made weights of its own.
                (
                    Format::Scrip,
                    format!("cdo -s remap,{to},map.nc {from} out.nc 2> log && ! grep -i warning log"),
                ),
            ];
            for (format, command) in tools {
                let grids = [&source, &destination];
                weights.write(comm, &folder.join("map.nc"), grids, &[method], format, normalisation).unwrap();
                folder.run(&command);
                let theirs = values(folder.join("out.nc"), name);
                for (i, cell) in
                    destination.decomposition.cells().iter().enumerate().filter(|&(i, _)| covered[i] > 0.0)
                {
                    let (found, expected) = (theirs[cell.0 as usize], ours[i] / covered[i]);
                    assert!(
                        (found / expected - 1.0).abs() < 1e-12,
                        "{method}, {command}: {found} for {expected}"
                    );
                }
            }
        }
    });
}

#[test]
fn the_files_of_cdo_and_nco_are_read_as_shares_of_the_destination_cell() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        folder.run("cdo -s -f nc const,1,r60x30 boxes.nc");
        let (source, destination) = (load(comm, BIPOLAR, "tos"), load(comm, folder.join("boxes.nc"), ""));
        let path = folder.join("map.nc");
        folder.run(&format!("ncks -d x,1,254 {BIPOLAR} sea.nc"));
        for (from, normalisation) in [(BIPOLAR, "fracarea"), ("sea.nc", "none"), (BIPOLAR, "destarea")] {
            folder.run(&format!("CDO_REMAP_NORM={normalisation} cdo -s gencon,boxes.nc {from} map.nc"));
            let source = load(comm, folder.join(from), "tos");
            let file = Weights::read(comm, &path, &source, &destination).unwrap();
            assert!(file.conservative && file.source_areas.is_none());
            assert!(worst(comm, &destination, &file.destination_areas.unwrap(), &destination.areas) < 1e-14);
            let ours = generate(comm, &source, &destination, &[Method::Conservative]);
            assert!(
                difference(comm, [&source, &destination], &file.weights, &ours) < 1e-10,
                "{normalisation}"
            );
        }

        // These name the repeated columns too.
        folder.run(&format!("cdo -s gennn,boxes.nc {BIPOLAR} map.nc"));
        let file = Weights::read(comm, &path, &source, &destination).unwrap();
        assert!(!file.conservative);
        assert_eq!(comm.count(file.weights.rows().items().len()), values(&path, "src_address").len() as u64);

        let scrip = |name: &str, size: &str| {
            format!(
                "ncks -O --rgr scrip={name} --rgr latlon={size} --rgr lat_typ=uni --rgr lon_typ=grn_wst boxes.nc out.nc"
            )
        };
        let (a, b) = (scrip("a.nc", "18,36"), scrip("b.nc", "10,25"));
        folder.run(&format!(
            "{a} && {b} && ncks -O -t 1 --grd_src=a.nc --grd_dst=b.nc --map=map.nc boxes.nc out.nc"
        ));
        let (source, destination) = (lonlat(comm, 36, 18), lonlat(comm, 25, 10));
        let file = Weights::read(comm, &path, &source, &destination).unwrap();
        let (from, to) = (file.source_areas.unwrap(), file.destination_areas.unwrap());
        let total = |areas: &[f64], values: Vec<f64>| {
            areas
                .iter()
                .zip(values)
                .map(|(area, value)| area * value)
                .collect::<mapping::ExactSum>()
                .total(comm)
        };
        let mapped = apply(comm, &file.weights, &source, &sample(&source));
        assert!(file.conservative);
        assert_close(total(&to, mapped), total(&from, sample(&source)), 1e-12);
    });
}

#[test]
fn a_file_for_other_grids_or_with_wrong_links_is_refused() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        let (a, b) = (lonlat(comm, 12, 6), lonlat(comm, 8, 5));
        let weights = generate(comm, &a, &b, &[Method::Conservative]);
        let write = |weights: &Weights, name| {
            let (format, normalisation) = (Format::Esmf, Normalisation::CoveredArea);
            weights.write(comm, &folder.join(name), [&a, &b], &[Method::Conservative], format, normalisation)
        };
        write(&weights, "map.nc").unwrap();
        let read = |name, a: &Grid, b: &Grid| Weights::read(comm, &folder.join(name), a, b);
        let sizes = "map.nc: it maps 72 cells to 40, but the source has 72 and the destination 45";
        assert_refused(read("map.nc", &a, &lonlat(comm, 9, 5)), &[sizes]);
        assert_refused(read("map.nc", &b, &a), &["the other direction"]);
        assert_refused(read("map.nc", &lonlat(comm, 6, 12), &b), &["another source grid", "`xc_a`"]);
        let damages = [
            ("ncap2 -O -s 'xc_b=xc_b-22.5'", "another destination grid"),
            ("ncap2 -O -s 'col(150)=73'", "`col` names cell 73"),
            ("ncap2 -O -s 'row(0)=0'", "`row` names cell 0"),
            ("ncap2 -O -s 'S(9)=0.0/0.0'", "`S` has no value for link 10"),
            ("ncks -O -x -v frac_b", "`frac_b` is missing"),
            ("ncks -O -x -v S", "neither `S` nor `remap_matrix`"),
            ("sh -c 'head -c 9000 $0 > $1'", "truncated"),
        ];
        for (command, cause) in damages {
            folder.run(&format!("{command} map.nc wrong.nc"));
            assert_refused(read("wrong.nc", &a, &b), &["wrong.nc", cause]);
        }
        assert_refused(write(&weights, "absent/map.nc"), &["absent/map.nc", "cannot write"]);
        assert_refused(write(&Weights::from_rows(vec![vec![]; b.len()]), "none.nc"), &["no weights"]);
    });
}

#[test]
fn ends_that_leave_out_their_corners_give_the_file_of_whole_grids() {
    on_ranks(&[1, 3], |comm| {
        let (folder, threads, options) =
            (Folder::new(comm), Threads::new(2).unwrap(), FileOptions::default());
        // The first has several slabs of corners on each rank.
        let sizes = [[300, 180], [9, 5]];
        let cells = sizes.map(|[nx, ny]| Cells::LonLat { nx, ny });
        let whole = sizes.map(|[nx, ny]| lonlat(comm, nx, ny));
        for method in METHODS.into_iter().chain([Method::Mean, Method::Sum, Method::Distribute]) {
            let source = End::source((comm, &threads), (&cells[0], &options), &[method]).unwrap();
            let destination = End::destination((comm, &threads), (&cells[1], &options)).unwrap();
            let spare = End::grids([source, destination], &threads, &[method]);
            assert_eq!(spare[0].corners.items().is_empty(), method != Method::SecondOrder);
            let [found, expected] = [("spare.nc", &spare), ("whole.nc", &whole)].map(|(name, [from, to])| {
                let (path, form) = (folder.join(name), (Format::Esmf, Normalisation::DestinationArea));
                let weights = generate(comm, from, to, &[method]);
                weights.write_and_tally(comm, &threads, &path, [from, to], &[method], form).unwrap();
                ["S", "row", "col", "xv_a", "yv_a", "xv_b", "yv_b"].map(|name| values(&path, name))
            });
            assert!(found == expected, "{method}");
            assert_eq!(found[3][4 * 53_999..], [358.8, 360.0, 360.0, 358.8]);
            assert_eq!(found[4][4 * 53_999..], [89.0, 89.0, 90.0, 90.0]);
            comm.barrier();
        }
    });
}
