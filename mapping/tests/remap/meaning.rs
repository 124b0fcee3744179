//! Which variables are the coordinates, which cells are sea, and which numbers are missing.

use mapping::input::{Field, MaskSource, Sea, Selection};
use mapping::{Decomposition, LonLat};
use mpi_test::Cdl;

use crate::bad_files::assert_refused;
use crate::bent::*;
use crate::files::Folder;
use crate::support::*;

/// Four cells in two rows.
fn axes() -> Cdl {
    let file = Cdl::new("lat = 2; lon = 2; member = 2; depth = 2");
    file.with("float lon(lon)", EAST, [90.0, 270.0]).with("float lat(lat)", NORTH, [-45.0, 45.0])
}

#[test]
fn coordinates_are_taken_in_the_order_of_their_evidence() {
    on_ranks(&[2], |comm| {
        let (folder, whole) = (Folder::new(comm), Bent::new([4, 3], sheared));
        let with = |file: Cdl, [lon, lat]: [&str; 2], [east, north]: [&str; 2], shift: f64| {
            let file = file.with(
                &format!("double {lon}(y, x)"),
                east,
                whole.centres.iter().map(|centre| centre.lon + shift),
            );
            file.with(
                &format!("double {lat}(y, x)"),
                north,
                whole.centres.iter().map(|centre| centre.lat + shift),
            )
        };
        let data = |attributes: &str| Cdl::new("y = 3; x = 4").with("float v(y, x)", attributes, [2.0; 12]);
        let indices = |file: Cdl, title: &str| {
            let file =
                file.with("float x(x)", &format!("{EAST}; long_name = '{title}'"), [0.0, 1.0, 2.0, 3.0]);
            file.with("float y(y)", NORTH, [0.0, 1.0, 2.0])
        };
        let staggered = |file: Cdl| {
            with(with(file, ["ulon", "ulat"], [EAST, NORTH], 0.5), ["tlon", "tlat"], [EAST, NORTH], 0.0)
        };
        let angle = data("").with("double angle(y, x)", EAST, [7.0; 12]);
        let expected = whole.load(&folder).centres;
        for file in [
            staggered(indices(data("coordinates = 'time tlat tlon'"), "")),
            with(indices(data(""), "h point nominal longitude"), ["a", "b"], [EAST, NORTH], 0.0),
            with(indices(data(""), ""), ["geolon", "geolat"], [EAST, NORTH], 0.0),
            with(angle, ["a", "b"], ["standard_name = 'longitude'", "standard_name = 'latitude'"], 0.0),
            with(data(""), ["nav_lon", "nav_lat"], [""; 2], 0.0),
        ] {
            assert_eq!(folder.grid(&file, "v").unwrap().centres, expected, "{}", file.text());
        }
        assert_refused(folder.grid(&staggered(data("")), "v"), &["both `ul", "`longitude`"]);
        let named = folder.grid_with(&with(staggered(data("")), ["p", "q"], [""; 2], 0.0), "v", |keys| {
            (keys.longitude, keys.latitude) = (Some("p".into()), Some("q".into()));
        });
        assert_eq!(named.unwrap().centres, expected);
        assert_one_warning(
            &folder.grid(&indices(data("coordinates = 'geolon geolat'"), ""), "v").unwrap(),
            &["`geolon`", "not in the file"],
        );

        let rotated =
            with(data("coordinates = 'lon lat'; grid_mapping = 'pole'"), ["lon", "lat"], [EAST, NORTH], 0.0)
                .with("float x(x)", "standard_name = 'grid_longitude'", [0.0, 1.0, 2.0, 3.0])
                .with("float y(y)", "standard_name = 'grid_latitude'", [0.0, 1.0, 2.0])
                .with_text(
                    "int pole",
                    "grid_north_pole_latitude = 39.25; grid_north_pole_longitude = -162.",
                    "",
                );
        let grid = folder.grid(&rotated, "v").unwrap();
        assert_one_warning(&grid, &["the pole of `pole`"]);
        assert_eq!(grid.centres, expected);
    });
}

#[test]
fn angles_without_units_are_radians_only_if_they_span_the_globe_so() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        for (scale, first) in [(1.0, 7.5), (0.1, 7.5f64.to_radians() * 0.1)] {
            let place = |i: f64, j: f64| LonLat {
                lon: (15.0 * i).to_radians() * scale,
                lat: (15.0 * j - 90.0).to_radians() * scale,
            };
            let centres = Bent::new([24, 12], place).centres;
            let file = Cdl::new("n = 288").with("double lon(n)", "", centres.iter().map(|centre| centre.lon));
            let grid = folder
                .grid(&file.with("double lat(n)", "", centres.iter().map(|centre| centre.lat)), "")
                .unwrap();
            assert_close(comm.all_gather(grid.centres[0].lon)[0], first, 1e-14);
        }
    });
}

#[test]
fn every_usual_kind_of_mask_gives_the_same_sea() {
    on_ranks(&[3], |comm| {
        let (folder, gap) = (Folder::new(comm), f64::NAN);
        // The first and the last cell are sea.
        for (name, attributes, values) in [
            ("lsm", "units = '(0 - 1)'; standard_name = 'land_binary_mask'", [0.0, 1.0, 0.8, 0.2]),
            ("lsm", "long_name = 'Land-sea mask'", [0.0, 1.0, 1.0, 0.0]),
            ("a", "units = '%'; standard_name = 'land_area_fraction'", [0.0, 100.0, 51.0, 49.0]),
            ("a", "units = '%'; standard_name = 'sea_area_fraction'", [100.0, 0.0, gap, 60.0]),
            ("LANDFRAC", "units = 'fraction'", [0.0, 1.0, 0.6, 0.4]),
            ("landmask", "", [gap, 1.0, 1.0, gap]),
            ("a", "long_name = 'Fraction of the cell that is land'", [0.0, 1.0, 0.6, 0.4]),
            ("LANDMASK", "description = 'LAND MASK (1 FOR LAND, 0 FOR WATER)'", [0.0, 1.0, 1.0, 0.0]),
            ("XLAND", "", [2.0, 1.0, 1.0, 2.0]),
            ("lsmask", "long_name = 'Land Sea Mask'; comment = 'land=0, sea=1'", [1.0, 0.0, 0.0, 1.0]),
            ("mask", "flag_values = 1, 2, 3; flag_meanings = 'sea land lake'", [1.0, 2.0, 3.0, 1.0]),
            ("mask", "flag_values = 0, 1; flag_meanings = 'not_land land'", [0.0, 1.0, 1.0, 0.0]),
            ("mask", "flag_values = 0, 1; flag_meanings = 'ocean non-ocean'", [0.0, 1.0, 1.0, 0.0]),
            ("deptho", "standard_name = 'sea_floor_depth_below_geoid'; units = 'm'", [4000.0, 0.0, gap, 1.0]),
            (
                "mask",
                "flag_values = 1, 2, 5, 9; flag_meanings = 'open_sea land open_lake open_sea_with_ice'",
                [1.0, 2.0, 5.0, 9.0],
            ),
            ("ORO", "long_name = 'ocean (0), land (1), sea ice (2) flag'", [0.0, 1.0, 1.0, 2.0]),
            ("slmsk", "long_name = 'sea-land-ice mask (0-sea, 1-land, 2-ice)'", [0.0, 1.0, 1.0, 0.0]),
            ("a", "long_name = 'Land Cover (0=sea, 1=land)'", [0.0, 1.0, 1.0, 0.0]),
            ("SLM", "long_name = '1/0 land sea mask'", [0.0, 1.0, 1.0, 0.0]),
            ("torc.msk", "", [0.0, 1.0, 1.0, 0.0]),
            ("wet_c", "", [1.0, 0.0, 0.0, 1.0]),
            ("siconc", "standard_name = 'sea_ice_area_fraction'; units = '1'", [0.0, gap, gap, 1.0]),
        ] {
            let grid = folder
                .grid(&axes().with(&format!("float {name}(lat, lon)"), attributes, values), name)
                .unwrap();
            assert_eq!(
                (unmasked(comm, &grid), warnings(&grid)),
                (vec![0, 3], vec![]),
                "{name}: {attributes}"
            );
        }
        let with_ice = axes().with(
            "float a(lat, lon)",
            "long_name = 'mask (0-sea, 1-land, 2-ice)'",
            [0.0, 1.0, 1.0, 2.0],
        );
        assert_refused(folder.grid(&with_ice, "a"), &["sea_values"]);
        let unsaid = |values| {
            folder.grid(&axes().with("float a(lat, lon)", "long_name = 'land-sea mask'", values), "a")
        };
        assert_one_warning(&unsaid([1.0, 0.0, 0.0, 1.0]).unwrap(), &["does not say", "sea_below"]);
        assert_refused(unsaid([0.0, 1.0, 2.0, 0.0]), &["not by which values", "sea_below"]);
    });
}

#[test]
fn a_mask_may_be_named_and_a_domain_file_has_its_own() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        let file = axes()
            .with("float t(lat, lon)", "units = 'K'", [2.0; 4])
            .with("float lsm(lat, lon)", "", [0.0, 1.0, 0.6, 0.4])
            .with("float turned(lon, lat)", "", [0.0, 1.0, 0.0, 0.0]);
        assert_one_warning(&folder.grid(&file, "t").unwrap(), &["`lsm` looks like a mask"]);
        let with = |other: Option<&str>, name: &str, sea| {
            let mask =
                MaskSource::Variable { file: other.map(|name| folder.join(name)), name: name.into(), sea };
            folder.grid_with(&file, "t", |keys| keys.mask = mask).map(|grid| unmasked(comm, &grid))
        };
        assert_eq!(with(None, "lsm", Some(Sea::Below(0.7))), Ok(vec![0, 2, 3]));
        assert_eq!(with(None, "lsm", Some(Sea::Above(0.7))), Ok(vec![1]));
        assert_eq!(with(None, "lsm", None), Ok(vec![0, 3]));
        assert_eq!(with(None, "lsm", Some(Sea::Values(vec![0.6, 0.0]))), Ok(vec![0, 2]));
        assert_eq!(with(None, "turned", Some(Sea::Above(0.0))), Ok(vec![2]));
        assert_refused(with(None, "t", None), &["`t`", "sea_below"]);
        folder.write(
            "topog.nc",
            &Cdl::new("ny = 2; nx = 2").with("float depth(ny, nx)", "", [0.0, 9.0, 0.0, 0.0]),
        );
        assert_eq!(with(Some("topog.nc"), "depth", Some(Sea::Above(0.0))), Ok(vec![1]));
        folder.run("ncpdq -O -a -lat grid.nc flipped.nc");
        assert_refused(with(Some("flipped.nc"), "lsm", None), &["flipped.nc", "in another order"]);
        assert_eq!(
            unmasked(comm, &folder.grid_with(&file, "lsm", |keys| keys.mask = MaskSource::None).unwrap())
                .len(),
            4
        );

        let domain = Cdl::new("nj = 2; ni = 2")
            .with("double xc(nj, ni)", EAST, [90.0, 270.0, 90.0, 270.0])
            .with("double yc(nj, ni)", NORTH, [-45.0, -45.0, 45.0, 45.0])
            .with("int mask(nj, ni)", "long_name = 'domain mask'", [1.0, 0.0, 0.0, 1.0])
            .with("double area(nj, ni)", "units = 'sr'", [3.0; 4]);
        for name in ["", "area", "mask"] {
            assert_eq!(unmasked(comm, &folder.grid(&domain, name).unwrap()), [0, 3], "{name}");
        }
    });
}

#[test]
fn a_mask_that_differs_along_a_further_dimension_has_to_be_selected() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let values = [2.0, 2.0, 2.0, f64::NAN, f64::NAN, 2.0, 2.0, 2.0];
        let file =
            axes().with("int member(member)", "", [10.0, 20.0]).with("float v(member, lat, lon)", "", values);
        assert_refused(folder.grid(&file, "v"), &["`member`", "select = { member = 10 }"]);
        let second = folder
            .grid_with(&file, "v", |keys| keys.select.extend([("member".into(), Selection::Number(20.0))]));
        assert_eq!(unmasked(comm, &second.unwrap()), [1, 2, 3]);
        assert_eq!(
            unmasked(comm, &folder.grid(&axes().with("float v(depth, lat, lon)", "", values), "v").unwrap()),
            [0, 1, 2]
        );
    });
}

#[test]
fn missing_values_and_packing_are_read_in_every_combination_of_types() {
    on_ranks(&[1], |comm| {
        let folder = Folder::new(comm);
        // Each variable's first value is missing, and its second is 2.
        let unwritten =
            ["byte", "ubyte", "short", "ushort", "int", "uint", "int64", "uint64", "float", "double"];
        let cases = unwritten.map(|kind| (kind, "", "_, 2")).into_iter().chain([
            ("short", "missing_value = -1s", "_, 2"),
            ("float", "missing_value = -999.9", "-999.9, 2"),
            ("double", "missing_value = -999.9f", "-999.9, 2"),
            ("double", "missing_value = -999.9", "-999.900024414062, 2"),
            ("float", "missing_value = '-9999'", "-9999, 2"),
            ("float", "missing_value = -1.f, -2.f", "-2, 2"),
            ("int", "missing_value = -99.", "-99, 2"),
            ("int64", "_FillValue = -5ll", "-5, 2"),
            ("uint64", "missing_value = 7ull", "7, 2"),
            ("ubyte", "missing_value = -2b", "254, 2"),
            ("float", "", "1e20, 2"),
            ("float", "scale_factor = 0.5f; _FillValue = -9.f", "-9, 4"),
            ("short", "scale_factor = 0.01; add_offset = 1.; _FillValue = -32768s", "_, 100"),
            ("short", "scale_factor = 0.5f; missing_value = -999.f", "-1998, 4"),
            ("short", "scale_factor = 0.5f; missing_value = 32766.f", "32766, 4"),
            ("short", "add_offset = 1001.; _FillValue = 32767s; missing_value = -999.f", "_, -999"),
            ("byte", "_Unsigned = 'true'; _FillValue = -1b; scale_factor = 0.01", "_, -56"),
            ("byte", "_Unsigned = 'True'; missing_value = 255s; add_offset = -127.", "-1, -127"),
            ("int", "_Unsigned = 'true'; missing_value = -1; add_offset = -4294967292.", "-1, -2"),
            ("short", "valid_range = 0s, 100s; scale_factor = 0.02", "101, 100"),
            ("byte", "_Unsigned = 'true'; valid_range = 0b, -56b; scale_factor = 0.01", "-55, -56"),
            ("float", "valid_range = 0.f, 1.f", "-999, 2"),
            ("short", "valid_range = 1.f, 3.f; scale_factor = 0.001", "32767, 2000"),
        ]);
        for (kind, attributes, data) in cases {
            let path = folder.write(
                "v.nc",
                &axes().with_text(&format!("{kind} v(lat, lon)"), attributes, &format!("{data}, {data}")),
            );
            let values = Field::open(comm, &variable(path, "v"))
                .unwrap()
                .read(comm, &Decomposition::block(4, comm), 0)
                .unwrap();
            assert!(
                values[0].is_nan() && (values[1] - 2.0).abs() < 1e-6,
                "{kind} with {attributes}: {values:?}"
            );
        }
        // The first latitude is packed to the library's mark for a short, and the first longitude is the fill value.
        let packed = Cdl::new("lat = 3; lon = 3")
            .with("short lat(lat)", &format!("{NORTH}; scale_factor = 0.001"), [-32767.0, 0.0, 32767.0])
            .with("float lon(lon)", &format!("{EAST}; _FillValue = 0.f"), [0.0, 120.0, 240.0]);
        assert_eq!(folder.grid(&packed, "").unwrap().centres[0], LonLat { lon: 0.0, lat: -32767.0 * 0.001 });
    });
}
