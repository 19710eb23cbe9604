//! A synchronised file under a real client's typing.

use infinote_tests::peers::{RefClient, infinoted};
use infinote_tests::process::Scratch;
use infinote_tests::wait_for;

use crate::PROGRAM;

#[test]
fn a_stale_save_and_live_typing_both_stay_and_the_folder_comes_to_rest() {
    for is_ours in [true, false] {
        let (scratch, plain) = (Scratch::default(), ["--security-policy", "no-tls"]);
        let server =
            if is_ours { scratch.serve(PROGRAM, &plain) } else { infinoted(&scratch, &plain) };
        RefClient::connect(server.port, &[]).run("upload /note \"live: \\nmiddle\\nend\\n\"");
        let mut typist = RefClient::join(server.port, &[], "/note", "typist");
        let sync = scratch.spawn(scratch.command(PROGRAM).args(["sync", &server.url("/"), "work"]));
        let loaded = wait_for("the file", || scratch.read("work/note"));
        let typed = "the quick brown fox jumps over the lazy dog";
        for (index, key) in typed.chars().enumerate() {
            typist.run(&format!("insert {} \"{key}\"", 6 + index));
            typist.run("settle 20");
            if index == 20 {
                wait_for("the typing", || {
                    scratch.read("work/note").filter(|text| text.contains("quick"))
                });
                std::fs::rename(
                    scratch.write("saved", loaded.replace("end", "the very end")),
                    scratch.path("work/note"),
                )
                .unwrap();
            }
        }
        let expected = format!("live: {typed}\nmiddle\nthe very end\n");
        typist.wait_for_text("both changes", |text| text == expected);
        wait_for("both in the file", || scratch.read("work/note").filter(|text| *text == expected));
        let mut state = || {
            (
                typist.run("settle 700"),
                typist.run("vector"),
                scratch.path("work/note").metadata().unwrap().modified().unwrap(),
            )
        };
        assert_eq!(state(), state());
        assert_eq!(sync.output(), "");
    }
}
