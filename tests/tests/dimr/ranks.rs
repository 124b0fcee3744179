//! Components on several ranks.

use crate::{Setup, edit, lines, run, updates};

const COMMUNICATOR: &str = "<mpiCommunicator>comm</mpiCommunicator>";

#[test]
fn listed_ranks_get_a_communicator_in_their_order_and_an_item_comes_from_the_rank_that_holds_it() {
    let setup = Setup::new().component("M", "m", "0 20", &format!("<process>4 0 1</process>{COMMUNICATOR}"));
    let setup = setup.component("C", "c", "", &format!("<process>1:2</process>{COMMUNICATOR}"));
    let sandbox = setup
        .coupler("there", ["M", "C"], &["last>in"], "")
        .coupler("back", ["C", "M"], &["rank>in"], "")
        .before("0 10 99");
    run(&sandbox, 6, &[]).succeeds();
    let sorted = |start| Vec::from_iter(std::collections::BTreeSet::from_iter(lines(&sandbox, start)));
    assert_eq!(sorted("m is "), ["0 of 3 on 4", "1 of 3 on 0", "2 of 3 on 1"]);
    assert_eq!(sorted("c is "), ["0 of 2 on 1", "1 of 2 on 2"]);
    // No rank runs a component while another still runs the one before.
    assert_eq!(updates(&sandbox), "C0 C0 M10 M10 M10 C10 C10 M10 M10 M10");
    // The value is below DIMR's -999000, and of two ranks' values the greater counts.
    assert_eq!(sorted("c update "), ["0 with -2000000 in C", "10 with -2000000 in C"]);
    assert_eq!(sorted("m update "), ["10 with 1 in M"]);

    run(&sandbox, 4, &[]).fails(2, &["`M` is to run on rank 4", "ranks 0-3", "mpirun -n 5", "dimr.xml:4"]);
    sandbox.driver(&["check", "--dimr", "dimr.xml", "--ranks", "4"]).fails(2, &["rank 4"]);
    edit(&sandbox, ">comm<", ">world<");
    run(&sandbox, 5, &[]).fails(2, &["no variable `world`", "DIMR error -5"]);
}

#[test]
fn a_failure_on_one_rank_ends_all_with_one_message() {
    let sandbox = Setup::pair("0 30", "c").before("0 10 99");
    edit(&sandbox, "<library>c<", "<process>1</process><library>c<");
    sandbox.write("C/input", "0 0 20");
    run(&sandbox, 3, &[]).fails(1, &["C failed on rank 1", "returned -5"]);
}
