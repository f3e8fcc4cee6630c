//! Drives headless Chromium over its DevTools pipe.

use optiplug_test_support::{Scratch, wait_until};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

const FLAGS: [&str; 12] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--disable-hang-monitor",
    "--ipc-connection-timeout=180",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
];

/// One tab.
pub struct Browser {
    process: Child,
    messages: Receiver<Value>,
    session: Value,
    calls: u64,
    events: Vec<Value>,
    _profile: Scratch,
}

impl Browser {
    pub fn start() -> Self {
        let profile = Scratch::new();
        let is_root = std::fs::metadata(profile.path("")).unwrap().uid() == 0;
        // Chromium reads the protocol from descriptor 3 and writes it to 4.
        let mut command = profile.program("sh");
        command.args(["-c", r#"exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#, "sh"]).args(FLAGS);
        command
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path("").display()));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (sender, messages)) = (BufReader::new(process.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            let messages =
                output.split(0).map_while(|bytes| serde_json::from_slice::<Value>(&bytes.ok()?).ok());
            messages.for_each(|message| _ = sender.send(message));
        });
        let mut browser =
            Self { process, messages, session: Value::Null, calls: 0, events: Vec::new(), _profile: profile };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attached =
            browser.call("Target.attachToTarget", json!({ "targetId": tab["targetId"], "flatten": true }));
        browser.session = attached["sessionId"].clone();
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.setLifecycleEventsEnabled", json!({ "enabled": true }));
        browser
    }

    fn receive(&self) -> Value {
        self.messages.recv_timeout(Duration::from_secs(180)).expect("Chromium has ended or hangs")
    }

    fn send(&mut self, method: &str, params: Value) -> std::io::Result<()> {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": params });
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        self.process.stdin.as_mut().unwrap().write_all(format!("{call}\0").as_bytes())
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(method, params).unwrap();
        loop {
            let message = self.receive();
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].clone();
            }
            self.events.push(message);
        }
    }

    /// Loads a page into a window of this width, and asserts that it [is clean](Self::assert_clean).
    pub fn open(&mut self, page: &Path, width: u32) {
        let window = json!({ "width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", window);
        self.events.clear();
        let navigation = self.call("Page.navigate", json!({ "url": format!("file://{}", page.display()) }));
        // The blank page of a new tab may report its own load as late as this.
        let is_loaded = |event: &Value| {
            event["params"]["name"] == "load" && event["params"]["loaderId"] == navigation["loaderId"]
        };
        while !self.events.iter().any(is_loaded) {
            self.events.push(self.receive());
        }
        self.assert_clean();
    }

    /// Asserts that the page has thrown nothing, logged nothing, and asked for nothing but itself.
    pub fn assert_clean(&mut self) {
        self.evaluate("0");
        let of = |method: &'static str| self.events.iter().filter(move |event| event["method"] == method);
        let complaints: Vec<_> = ["Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"]
            .into_iter()
            .flat_map(of)
            .collect();
        assert!(complaints.is_empty(), "{complaints:#?}");
        let urls =
            of("Network.requestWillBeSent").filter_map(|event| event["params"]["request"]["url"].as_str());
        let urls: Vec<_> = urls.filter(|url| !url.starts_with("data:")).collect();
        assert!(matches!(urls[..], [only] if only.starts_with("file://")), "{urls:?}");
    }

    /// The value of a JavaScript expression, once it has settled.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let params = json!({ "expression": expression, "returnByValue": true, "awaitPromise": true });
        let result = self.call("Runtime.evaluate", params);
        assert!(result["exceptionDetails"].is_null(), "{expression}: {result:#}");
        result["result"]["value"].clone()
    }

    /// The text of each element that a CSS selector finds.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let script =
            format!("[...document.querySelectorAll({})].map(node => node.textContent)", json!(selector));
        serde_json::from_value(self.evaluate(&script)).unwrap()
    }

    /// The cells of each table row within what a CSS selector finds.
    pub fn rows(&mut self, selector: &str) -> Vec<Vec<String>> {
        let rows = json!(format!("{selector} tbody tr"));
        let script = format!(
            "[...document.querySelectorAll({rows})].map(row => [...row.cells].map(cell => cell.textContent))"
        );
        serde_json::from_value(self.evaluate(&script)).unwrap()
    }

    /// Moves the pointer onto the first element that a CSS selector finds, and returns the tip that appears.
    pub fn hover(&mut self, selector: &str) -> String {
        let centre = format!(
            "{{ const node = document.querySelector({}); node.scrollIntoView({{ block: 'center' }});
                const box = node.getBoundingClientRect(); ({{ x: box.x + box.width / 2, y: box.y + box.height / 2 }}) }}",
            json!(selector)
        );
        let mut tip = String::new();
        // Chromium drops input until it has painted the page, and a tip comes some frames later.
        wait_until("a tip appears", || {
            let mut pointer = self.evaluate(&centre);
            pointer["type"] = "mouseMoved".into();
            self.call("Input.dispatchMouseEvent", pointer);
            tip = self.texts("[aria-label=tip]").concat();
            !tip.is_empty()
        });
        tip
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Asked to close, it takes its helper processes with it.
        self.session = Value::Null;
        let _ = self.send("Browser.close", json!({}));
        while self.messages.recv_timeout(Duration::from_secs(30)).is_ok() {}
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
