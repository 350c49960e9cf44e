//! A real softphone, which knows nothing of location.

use std::net::UdpSocket;
use std::process::Command;

use crate::support::{Lab, Running, assert_has, http_get, word_after};

#[test]
#[ignore = "needs baresip"]
fn interop_baresip_calls_911_and_the_proxy_inserts_its_location() {
    let (mut lab, folder) = (Lab::start(), tempfile::tempdir().unwrap());
    // Every host is numeric. This keeps baresip from the system's name servers all the same.
    let name_server = UdpSocket::bind("127.0.0.1:0").unwrap();
    let config = format!(
        "module_path /usr/lib/baresip/modules\n\
         net_interface 127.0.0.1\n\
         sip_listen 127.0.0.1:0\n\
         dns_server {}\n\
         audio_source aubridge,line\n\
         audio_player aubridge,line\n\
         module g711.so\n\
         module aubridge.so\n\
         module_app account.so\n\
         module_app menu.so\n",
        name_server.local_addr().unwrap()
    );
    let account = format!("<sip:desk@{}>;regint=0\n", lab.address("udp:"));
    std::fs::write(folder.path().join("config"), config).unwrap();
    std::fs::write(folder.path().join("accounts"), account).unwrap();
    let mut baresip = Command::new("baresip");
    baresip
        .args(["-4", "-e", "/dial 911", "-f"])
        .arg(folder.path());
    let mut baresip = Running::start(baresip);

    lab.answerer.expect("INVITE for airfield: 200");
    let location = lab.answerer.expect("Geolocation: <");
    assert_has(&location, &["used-for-routing"]);
    let path = word_after(&location, "http://127.0.0.1:8081");
    assert_has(
        &http_get(lab.address("location_server="), path),
        &["36.131 -86.678"],
    );
    assert_has(
        &lab.proxy.expect("decision"),
        &["service=\"sos\"", "boundary=\"airfield\""],
    );

    baresip.expect("Call established");
    baresip.signal("TERM");
    lab.answerer.expect("BYE for airfield: 200");
    assert_eq!(baresip.exit_code(), Some(0));
}
