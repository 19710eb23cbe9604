//! The permission model, on one server with its files.

use infinote_tests::permissions::{Site, check_coverage, run_seeds};
use infinote_tests::{quick_folder, scale};

#[test]
fn nothing_happens_that_the_model_forbids() {
    run_seeds(scale(24, 2000), || Site::Folder(quick_folder()));
    check_coverage();
}
