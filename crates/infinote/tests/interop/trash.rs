//! The trash, the chat and renames, with the real peers.

use infinote_tests::peers::gobby::Screen;
use infinote_tests::peers::{RefClient, infinoted};
use infinote_tests::process::{Scratch, Signal};

use crate::PROGRAM;
use crate::gobby::wait_until_listed;

const PLAIN: [&str; 2] = ["--security-policy", "no-tls"];

fn run(scratch: &Scratch, arguments: &[&str]) -> Result<String, String> {
    let output = scratch.command(PROGRAM).args(arguments).output().unwrap();
    if output.status.success() {
        Ok(String::from_utf8(output.stdout).unwrap())
    } else {
        Err(String::from_utf8(output.stderr).unwrap())
    }
}

#[test]
fn what_libinfinity_removes_is_kept_where_infinoted_does_not_list_it() {
    let scratch = Scratch::default();
    for note in ["team/plan", "gone", "stays"] {
        let file = format!(
            "<inf-text-session><buffer><segment author='0'>{note}</segment></buffer></inf-text-session>"
        );
        scratch.write(&format!("root/{note}.InfText"), file);
    }
    let mut server = scratch.serve(PROGRAM, &PLAIN);
    let mut client = RefClient::connect(server.port, &[]);
    for command in ["chat-join ada", "chat-say hello", "settle 50", "rm /team", "rm /gone"] {
        client.run(command);
    }
    assert!(server.process.stop(Signal::TERM).success());

    let mut old = infinoted(&scratch, &[]);
    assert_eq!(run(&scratch, &["ls", "-R", &old.url("/")]).unwrap(), "stays\n");
    assert!(
        run(&scratch, &["trash", "list", &old.url("/")]).unwrap_err().contains("neither a trash")
    );
    run(&scratch, &["rm", "--purge", &old.url("/stays")]).unwrap();
    old.process.stop(Signal::TERM);

    let server = scratch.serve(PROGRAM, &PLAIN);
    let mut client = RefClient::connect(server.port, &[]);
    client.run("ls /");
    run(&scratch, &["trash", "restore", "-r", &server.url("/")]).unwrap();
    wait_until_listed(&mut client, "ls /", "team", 1);
    client.run("open /team/plan");
    assert_eq!(client.text(), "team/plan");
    client.run("chat-join ada");
    wait_until_listed(&mut client, "chat-log", "hello", 1);
}

#[test]
fn gobby_is_told_the_new_name_of_its_note_and_survives_a_padded_chat_line() {
    let scratch = Scratch::default();
    let screen = Screen::new(810);
    scratch.write("root/plan.InfText", "<inf-text-session/>");
    let server = scratch.serve(PROGRAM, &["--security-policy", "allow-tls"]);
    let trusted = scratch.path(".local/share/infinote/certificate.pem");
    let mut other = RefClient::join(server.port, &[], "/plan", "other");
    other.run("chat-join other");
    let mut gobby = screen.gobby(0, "user-a", 0.6, &trusted, &server.url("/plan"));
    wait_until_listed(&mut other, "users", "user-a", 1);
    wait_until_listed(&mut other, "chat-log", "user-a", 1);

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let _speaker = runtime.block_on(async {
        let mut raw = infinote_tests::raw::Raw::connect_to(server.port).await;
        raw.ask("<subscribe-chat />").await.unwrap();
        raw.send("InfDirectory", "<subscribe-ack/>").await;
        raw.expect("sync-end").await;
        raw.send("InfChat", "<sync-ack/><user-join seq='0' name='padder'/>").await;
        let id: String = raw.expect("user-join").await.get("id").unwrap();
        let junk = "j".repeat(11_000_000);
        raw.send("InfChat", &format!("<message user='{id}' junk='{junk}'>padded</message>")).await;
        raw
    });
    wait_until_listed(&mut other, "chat-log", "padded", 1);
    gobby.click(480, 558);
    gobby.type_text("Still here.");
    gobby.keys("Return");
    wait_until_listed(&mut other, "chat-log", "Still here.", 1);

    run(&scratch, &["mv", &server.url("/plan"), "/roadmap"]).unwrap();
    wait_until_listed(&mut other, "chat-log", "/plan has been renamed to /roadmap", 1);
    assert!(gobby.process.is_running());
}
