//! A steady step allocates nothing.

use system_tests::{Outcome, Sandbox};

/// What writing the run's status takes. That is done once a second, however many steps the machine manages in one.
const FOR_STATUS: i64 = 25;

/// How many more allocations all ranks make in a run of 700 steps than in one of 100. Neither reaches a month's
/// end, whose budget does allocate.
fn more_allocations(sandbox: &Sandbox, ranks: usize, layout: &str) -> i64 {
    let count = |steps: usize| -> i64 {
        let stop = format!("clock.stop={steps} steps");
        // The report's samples of the budgets are few, and do allocate.
        let options = [
            &stop,
            layout,
            "--overwrite",
            "history.every=10 years",
            "run.timing=false",
            "clock.restart=never",
            "coupler.weight_cache=none",
        ];
        let outcome = Outcome::from(
            sandbox
                .run_command(ranks, &format!("{steps:04}"), &options)
                .env("COUNT_ALLOCATIONS", "1")
                .output()
                .unwrap(),
        );
        outcome.succeeds();
        let counts: Vec<i64> =
            outcome.err.lines().filter_map(|line| line.strip_prefix("allocations: ")?.parse().ok()).collect();
        assert_eq!(counts.len(), ranks);
        counts.iter().sum()
    };
    let (few, began) = (count(100), std::time::Instant::now());
    count(700) - few - FOR_STATUS * began.elapsed().as_secs() as i64
}

#[test]
fn more_steps_make_no_more_allocations() {
    let linked = "name = 'x'\nclock.stop = '1 h'\ngrid = { g.lonlat = [3, 2], h.lonlat = [2, 2] }\n\
        component.a = { model = 'synthetic', grid = 'g', period = '2 h' }\n\
        component.b = { model = 'synthetic', grid = 'h', period = '5 h' }\n\
        link = [{ from = 'a.output', to = 'b.input', time = 'average', lag = false }, { from = 'a.output', to = 'a.input' }]";
    for sandbox in [Sandbox::small_earth(""), Sandbox::new(linked)] {
        // The two runs print other numbers, and on a slow machine one has lines of progress and long waits.
        for (ranks, allowance) in [(1, 50), (2, 300)] {
            let more = more_allocations(&sandbox, ranks, "layout={}");
            assert!(more < allowance, "{more} more on {ranks} ranks");
        }
    }
    let threads = "layout={ cpl = { ntasks = 1, nthreads = 2 }, ocn = { ntasks = 1, nthreads = 3 } }";
    let more = more_allocations(&Sandbox::small_earth(""), 1, threads);
    assert!(more < 50, "{more} more with threads");
}
