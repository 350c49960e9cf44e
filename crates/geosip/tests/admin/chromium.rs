//! Headless Chromium, driven by its DevTools protocol over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::rig::{Process, eventually};

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
];

pub(crate) struct Page {
    process: Process,
    output: BufReader<ChildStdout>,
    session: Option<Value>,
    sent: u64,
    /// What the page has reported, such as requests and exceptions.
    pub(crate) events: Vec<Value>,
    _profile: tempfile::TempDir,
}

impl Page {
    /// `CHROMIUM` may name the browser.
    pub(crate) fn open(url: &str) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let spawned = Command::new("sh")
            // The protocol runs on descriptors 3 and 4.
            .args([
                "-c",
                r#"exec "${CHROMIUM:-chromium}" "$@" 3<&0 4>&1 >/dev/null 2>&1 </dev/null"#,
                "sh",
            ])
            .args(FLAGS)
            .args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .arg("about:blank")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        let mut process = Process(spawned.unwrap());
        let mut page = Self {
            output: BufReader::new(process.0.stdout.take().unwrap()),
            process,
            session: None,
            sent: 0,
            events: Vec::new(),
            _profile: profile,
        };
        let target = page.command("Target.createTarget", json!({ "url": "about:blank" }));
        let attach = json!({ "targetId": target["targetId"], "flatten": true });
        page.session = Some(page.command("Target.attachToTarget", attach)["sessionId"].take());
        for domain in ["Runtime", "Network", "Log"] {
            page.command(&format!("{domain}.enable"), json!({}));
        }
        let screen =
            json!({ "width": 1360, "height": 820, "deviceScaleFactor": 1, "mobile": false });
        page.command("Emulation.setDeviceMetricsOverride", screen);
        page.command("Page.navigate", json!({ "url": url }));
        page
    }

    pub(crate) fn command(&mut self, method: &str, params: Value) -> Value {
        self.post(method, params);
        loop {
            let mut bytes = Vec::new();
            self.output.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium did not start, or has ended");
            let mut message: Value = serde_json::from_slice(&bytes).unwrap();
            if message["id"] == self.sent {
                assert!(message["error"].is_null(), "{message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    fn post(&mut self, method: &str, params: Value) {
        self.sent += 1;
        let mut message = json!({ "id": self.sent, "method": method, "params": params });
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        let _ = write!(self.process.0.stdin.as_ref().unwrap(), "{message}\0");
    }

    /// Null if it throws.
    pub(crate) fn evaluate(&mut self, script: &str) -> Value {
        let params = json!({ "expression": script, "returnByValue": true, "awaitPromise": true });
        self.command("Runtime.evaluate", params)["result"]["value"].take()
    }

    /// Waits until an element shows a text, and returns all that it shows.
    pub(crate) fn wait_for(&mut self, selector: &str, wanted: &str) -> String {
        let script = format!("document.querySelector({selector:?}).innerText");
        eventually(&format!("{wanted} in {selector}"), || {
            let text = self.evaluate(&script).as_str()?.to_owned();
            text.contains(wanted).then_some(text)
        })
    }

    /// Clicks the middle of an element, moved right by `offset` pixels.
    pub(crate) fn click(&mut self, selector: &str, offset: f64) {
        let at = self.evaluate(&format!(
            "(b => [b.x + b.width / 2 + {offset}, b.y + b.height / 2])(document.querySelector({selector:?}).getBoundingClientRect())"
        ));
        for kind in ["mousePressed", "mouseReleased"] {
            let event =
                json!({ "type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1 });
            self.command("Input.dispatchMouseEvent", event);
        }
    }

    pub(crate) fn press(&mut self, key: &str) {
        let (code, text) = match key {
            "Tab" => (9, ""),
            "Enter" => (13, "\r"),
            "ArrowRight" => (39, ""),
            "ArrowDown" => (40, ""),
            _ => panic!("{key}"),
        };
        for kind in ["keyDown", "keyUp"] {
            let event =
                json!({ "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text });
            self.command("Input.dispatchKeyEvent", event);
        }
    }

    /// Replaces the text of a field.
    pub(crate) fn enter(&mut self, selector: &str, text: &str) {
        self.evaluate(&format!(
            "(e => (e.focus(), e.select()))(document.querySelector({selector:?}))"
        ));
        self.command("Input.insertText", json!({ "text": text }));
    }

    /// Into the folder that `SCREENSHOTS` names, if it is set.
    pub(crate) fn screenshot(&mut self, name: &str) {
        if let Some(folder) = std::env::var_os("SCREENSHOTS") {
            let shot = self.command("Page.captureScreenshot", json!({}));
            let png = BASE64_STANDARD
                .decode(shot["data"].as_str().unwrap())
                .unwrap();
            std::fs::write(std::path::Path::new(&folder).join(name), png).unwrap();
        }
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        self.session = None;
        self.post("Browser.close", json!({}));
        let _ = self.process.0.wait();
    }
}
