//! `driver bench`.

use system_tests::{Outcome, Sandbox};

const DATA: &str = "/usr/share/ncarg/data/nug";

fn bench(sandbox: &Sandbox, ranks: usize, arguments: &str) -> Outcome {
    let arguments: Vec<&str> = ["bench", "exchange"].into_iter().chain(arguments.split(' ')).collect();
    sandbox.command(ranks, &arguments).output().unwrap().into()
}

fn figures(outcome: &Outcome) -> impl Fn(&str) -> f64 + use<> {
    outcome.succeeds();
    assert_eq!(outcome.out.lines().count(), 1, "{}", outcome.out);
    let line: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
    move |key| line[key].as_f64().unwrap_or_else(|| panic!("no `{key}` in {line}"))
}

/// ESMF weights from three cells to two, with these sizes and columns.
fn write_map(sandbox: &Sandbox, name: &str, sizes: &str, columns: &str) {
    let text = format!(
        "netcdf map {{ dimensions: {sizes} n_s = 4; variables: double S(n_s); int row(n_s); int col(n_s);
         data: S = 0.25, 2, 0.5, 0.25; row = 2, 1, 2, 2; col = {columns}; }}"
    );
    sandbox.write("map.cdl", text);
    sandbox.shell(&format!("ncgen -o {name} map.cdl"));
}

#[test]
fn the_checksums_are_those_of_mct_on_any_ranks_and_threads() {
    let sandbox = Sandbox::new("");
    sandbox.shell(&format!(
        "cdo -s -f nc const,1,{DATA}/tos_ocean_bipolar_grid.nc sea.nc
         cdo -s gencon,sea.nc -const,1,{DATA}/tas_rectilinear_grid_2D.nc map.nc"
    ));
    let sums = [(0, 1), (3, 2)].map(|(ranks, threads)| {
        let figure = figures(&bench(
            &sandbox,
            ranks,
            &format!("map.nc --fields 10 --iterations 2 --threads {threads}"),
        ));
        assert!(["rearrange_ms", "map_ms", "setup_ms"].iter().all(|key| figure(key) > 0.0));
        [figure("checksum"), figure("checksum_weighted")]
    });
    assert_eq!(sums[0], sums[1]);
    // What bench/mct_bench.F90 prints for these weights.
    for (ours, theirs) in sums[0].into_iter().zip([1.099_898_766_586_56e6, 4.399_537_338_131_198e6]) {
        assert!((ours / theirs - 1.0).abs() < 1e-11, "{ours} for {theirs}");
    }
}

#[test]
fn links_in_any_order_and_repeated_work_on_more_ranks_than_cells() {
    let sandbox = Sandbox::new("");
    write_map(&sandbox, "map.nc", "n_a = 3; n_b = 2;", "3, 2, 1, 3");
    let figure = figures(&bench(&sandbox, 5, "map.nc --fields 1 --iterations 1"));
    let (first, second) = (2.0 * (2.0 + 0.001f64.sin()), 0.5 * 2.0 + 0.5 * (2.0 + 0.002f64.sin()));
    assert!((figure("checksum") - (first + second)).abs() < 1e-14);
    assert!((figure("checksum_weighted") - (first + 2.0 * second)).abs() < 1e-14);
}

#[test]
fn wrong_input_exits_with_2() {
    let sandbox = Sandbox::new("");
    write_map(&sandbox, "map.nc", "n_a = 3; n_b = 2;", "3, 2, 1, 3");
    write_map(&sandbox, "stray.nc", "n_a = 3; n_b = 2;", "3, 2, 1, 4");
    write_map(&sandbox, "sizeless.nc", "n_a = 3;", "3, 2, 1, 3");
    let cases: [(usize, &str, &[&str]); 7] = [
        (0, "absent.nc --fields 1 --iterations 1", &["absent.nc", "check the path"]),
        (0, "relief.nc --fields 1 --iterations 1", &["relief.nc", "ESMF or SCRIP"]),
        (2, "stray.nc --fields 1 --iterations 1", &["stray.nc", "`col` names cell 4", "1 to 3"]),
        (0, "sizeless.nc --fields 1 --iterations 1", &["sizeless.nc", "`n_b`"]),
        (0, "map.nc --fields 0 --iterations 1", &["--fields"]),
        (0, "map.nc --fields 1 --iterations 0", &["--iterations"]),
        (0, "map.nc --fields 9000000000000000000 --iterations 1", &["memory", "fewer --fields"]),
    ];
    for (ranks, arguments, words) in cases {
        bench(&sandbox, ranks, arguments).fails(2, words);
    }
}
