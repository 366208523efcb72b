use crate::assert_has;
use crate::support::Scratch;

#[test]
fn every_command_has_help_with_examples() {
    let scratch = Scratch::new();
    for command in ["follow", "tag", "teach", "eval", "completions"] {
        assert_has(&scratch.succeed("--help"), command);
        assert_has(&scratch.succeed(&format!("{command} --help")), &format!(":\n  tactus {command} "));
    }
    assert_eq!(scratch.succeed("--version"), concat!("tactus ", env!("CARGO_PKG_VERSION"), "\n"));
    assert_has(&scratch.succeed("completions bash"), "--long-rest");
}

#[test]
fn a_wrong_value_is_refused_with_the_right_ones() {
    let scratch = Scratch::new();
    for (flag, advice) in [
        ("--meter 9", "from 2 to 7"),
        ("--tempo 120", "as in 90-110"),
        ("--tempo 140-90", "the lower tempo and then the higher"),
        ("--tempo 300-400", "within 40 to 250"),
        ("--tempo nan-nan", "within 40 to 250"),
        ("--offset -101", "from -100 to 100"),
        ("--tightness nan", "from 0 to 1"),
        ("--source choir", "auto, voice, band"),
        ("--block 0", "1..=1048576"),
        ("--jobs 0", "--jobs"),
    ] {
        let run = scratch.run(&format!("follow take.wav --out out {flag}"));
        assert_has(&run.messages, advice);
        assert!(run.status == Some(2) && scratch.list("").is_empty(), "{flag}");
    }
}

#[test]
fn a_file_name_cannot_steer_the_terminal() {
    let run = Scratch::new().run("follow \u{1B}[2J\n.wav --out out");
    assert!(run.messages.starts_with("error: \\u{1b}[2J\\n.wav: "), "{}", run.messages);
}
