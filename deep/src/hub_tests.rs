use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use super::*;

const WHOLE: &str = "200 OK\r\nContent-Length: 5\r\nConnection: close\r\n\r\nwhole";
/// The connection stays open, and no more comes.
const STALLS: &str = "200 OK\r\nContent-Length: 5\r\n\r\nwh";
const REST: &str = "206 Partial Content\r\nContent-Length: 3\r\nConnection: close\r\n\r\nole";

fn go_on(_: Download) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// A hub on a loopback port that gives these replies in turn, and then says nothing. It passes on its requests.
fn hub(folder: &Path, replies: &'static [&str], variables: &[(&str, &str)]) -> (Hub, Receiver<String>) {
    let (listener, (sender, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut open = Vec::new();
        for (index, stream) in listener.incoming().take(8).enumerate() {
            let stream = open.push_mut(stream.unwrap());
            let lines =
                BufReader::new(&*stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
            _ = sender.send(lines.collect::<Vec<_>>().join("\n").to_lowercase());
            replies.get(index).inspect(|reply| _ = write!(stream, "HTTP/1.1 {reply}"));
        }
    });
    let [own, xdg] = ["own", "xdg"].map(|name| folder.join(name).display().to_string());
    let usual = [("HF_ENDPOINT", &endpoint[..]), ("TACTUS_CACHE", &own), ("XDG_CACHE_HOME", &xdg)];
    let variable =
        |name: &str| variables.iter().chain(&usual).find(|pair| pair.0 == name).map(|pair| pair.1.to_owned());
    (Hub::new(|name| variable(name).filter(|value| !value.is_empty())), requests)
}

#[test]
fn the_default_model_is_downloaded_once_at_its_revision_with_the_token() {
    let (cache, mut seen) = (tempfile::tempdir().unwrap(), Vec::new());
    let (hub, requests) = hub(cache.path(), &[WHOLE, WHOLE], &[("HF_TOKEN", "secret")]);
    for _ in 0..2 {
        let folder = hub.fetch(DEFAULT_SPEECH_MODEL, |so_far| go_on(*seen.push_mut(so_far))).unwrap();
        assert_eq!(std::fs::read(folder.join(WEIGHTS)).unwrap(), b"whole");
        assert_eq!(folder, cache.path().join("own/facebook--wav2vec2-base-960h"));
    }
    assert_eq!(seen.last(), Some(&Download { done: 5, total: Some(5) }));
    let requests: Vec<String> = requests.try_iter().collect();
    assert!(
        requests.len() == 2
            && requests.iter().all(|text| text.contains(DEFAULT_REVISION) && text.contains("bearer secret"))
    );
}

#[test]
fn a_stalled_download_is_resumed_or_begun_again_as_the_server_allows() {
    for replies in [&[WHOLE, STALLS, REST], &[WHOLE, STALLS, WHOLE]] {
        let cache = tempfile::tempdir().unwrap();
        let (hub, requests) = hub(cache.path(), replies, &[("HF_HUB_DOWNLOAD_TIMEOUT", "1")]);
        assert_eq!(std::fs::read(hub.fetch("owner/model", go_on).unwrap().join(WEIGHTS)).unwrap(), b"whole");
        assert!(requests.try_iter().last().unwrap().contains("range: bytes=2-"));
    }
}

#[test]
fn cancel_does_not_wait_for_a_stalled_server_and_the_next_download_resumes() {
    let cache = tempfile::tempdir().unwrap();
    let (hub, _requests) = hub(cache.path(), &[WHOLE, STALLS, REST], &[("HF_HUB_DOWNLOAD_TIMEOUT", "3600")]);
    let mut asked = 0;
    let cancel_in_the_stall = |so_far: Download| {
        asked += usize::from(so_far.done == 2);
        if asked > 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert!(matches!(hub.fetch("owner/model", cancel_in_the_stall), Err(Error::Cancelled)));
    assert_eq!(std::fs::read(hub.fetch("owner/model", go_on).unwrap().join(WEIGHTS)).unwrap(), b"whole");
}

#[test]
fn each_failure_has_its_true_cause_and_leaves_no_model() {
    const PAGE: &str =
        "200 OK\r\nContent-Type: text/html\r\nContent-Length: 6\r\nConnection: close\r\n\r\nLog in";
    let failures: [(&[&str], &str, &str); 4] = [
        (&[], "0.2", "nothing came for 0.2 s"),
        (&[WHOLE, "404 Not Found\r\nContent-Length: 0\r\n\r\n"], "60", "the hub has no model.safetensors"),
        (&[WHOLE, "401 Unauthorized\r\nContent-Length: 0\r\n\r\n"], "60", "HF_TOKEN"),
        (&[WHOLE, PAGE, PAGE, PAGE], "60", "a web page came"),
    ];
    for (replies, patience, cause) in failures {
        let cache = tempfile::tempdir().unwrap();
        let (hub, _requests) = hub(cache.path(), replies, &[("HF_HUB_DOWNLOAD_TIMEOUT", patience)]);
        let message = hub.fetch("owner/model", go_on).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert!(std::fs::read_dir(cache.path().join("own/owner--model")).unwrap().count() <= 1);
    }
}

#[test]
fn the_hubs_own_cache_is_filled_and_read_and_offline_asks_nothing() {
    let cache = tempfile::tempdir().unwrap();
    let home = cache.path().join("home").display().to_string();
    let variables = [("HF_HUB_OFFLINE", "1"), ("HF_HOME", &home), ("TACTUS_CACHE", "")];
    let (mut offline, requests) = hub(cache.path(), &[], &variables);
    offline.own_cache = cache.path().join("own");
    assert!(offline.fetch("owner/model@abc", go_on).unwrap_err().to_string().contains("HF_HUB_OFFLINE"));

    let (mut online, _requests) = hub(cache.path(), &[WHOLE, WHOLE], &variables[1..]);
    online.own_cache = cache.path().join("own");
    let folder = online.fetch("owner/model@abc", go_on).unwrap();
    assert_eq!(folder, cache.path().join("home/hub/models--owner--model/snapshots/abc"));
    std::fs::create_dir(folder.join("../../refs")).unwrap();
    std::fs::write(folder.join("../../refs/main"), "abc").unwrap();
    assert_eq!((offline.fetch("owner/model", go_on).unwrap(), requests.try_iter().count()), (folder, 0));
}

#[test]
fn a_path_is_no_name() {
    let cache = tempfile::tempdir().unwrap();
    let (hub, _requests) = hub(cache.path(), &[], &[]);
    for name in ["../model", "owner/../model", "/owner/model", "model", "owner/model@../x"] {
        assert!(matches!(hub.fetch(name, go_on), Err(Error::Unknown(_))));
    }
}
