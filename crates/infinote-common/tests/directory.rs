//! The directory's messages in their exact form on the wire, and the tree.
#![allow(clippy::unwrap_used)]

use infinote_common::directory::{Node, NodeTree, Notice, Request};
use infinote_common::xml::{Element, Writer, parse};
use infinote_common::{ErrorCode, NodeId, NodeType, PeerId, Seq};

const REQUESTS: &str = r#"
<explore-node seq="7" id="1"/>
<add-node seq="7" parent="1" type="InfText" name="a"><acl><sheet id="default" can-join-user="no"/></acl><subscribe/><sync-in/></add-node>
<remove-node seq="7" id="1"/>
<subscribe-session seq="7" id="1"/>
<subscribe-chat seq="7"/>
<subscribe-ack/>
<subscribe-ack id="1"><history token="a" former="b" since-revision="3"/></subscribe-ack>
<subscribe-ack id="1"><history token="a" since-time="3.500000"/></subscribe-ack>
<subscribe-nack id="1"/>
<save-session seq="7" id="1"/>
<query-acl seq="7" id="1"/>
<set-acl seq="7" id="1"><acl><sheet id="a" can-join-user="yes" can-set-acl="no"/></acl></set-acl>
<query-acl-account-list seq="7"/>
<lookup-acl-accounts seq="7"><id>a</id><name>b</name></lookup-acl-accounts>
<create-acl-account seq="7"><crq>PEM</crq></create-acl-account>
<create-acl-account seq="7"><password name="a">b</password></create-acl-account>
<remove-acl-account seq="7" id="a"/>
<enable-extensions names="move trash"/>
<move-node seq="7" id="2" parent="1" name="a"/>
<purge-node seq="7" id="1"/>
<purge-history seq="7" id="1"/>
<list-trash seq="7"/>
<restore-node seq="7" id="2" parent="1" name="a"/>
<purge-trash-entry seq="7" id="2"/>
<query-root seq="7"/>
<query-texts seq="7"><text id="1"/><text id="2"/></query-texts>
<set-executable seq="7" id="1" value="yes"/>
<create-link seq="7" id="1" access="write" lifetime="60"/>
<list-links seq="7" id="1"/>
<revoke-link seq="7" id="2"/>
<create-login-token seq="7"/>
<revoke-login-token seq="7"/>
"#;

const NOTICES: &str = r#"
<welcome protocol-version="1.1" sequence-id="3"><note-plugins><note-plugin type="InfText"/></note-plugins><account id="a" name="b"/><acl><sheet id="a" can-set-acl="yes"/></acl><extensions names="history"/></welcome>
<request-failed code="4" domain="INF_DIRECTORY_ERROR" seq="3/7">gone</request-failed>
<explore-begin seq="3/7" total="2"/>
<explore-end seq="3/7"/>
<add-node seq="3/7" id="2" parent="1" name="a" type="InfText"><acl><sheet id="a" can-set-acl="yes"/></acl><subscribe group="g" method="central"/></add-node>
<sync-in seq="3/7" group="g" method="central" id="2" parent="1" name="a" type="InfText"><subscribe group="g" method="central"/></sync-in>
<remove-node id="2"/>
<subscribe-session seq="3/7" group="g" method="central" id="2"/>
<subscribe-chat seq="3/7" group="g" method="central"/>
<saved-session seq="3/7" id="2"/>
<move-node id="2" parent="1" name="a"/>
<reveal-node id="2"/>
<set-acl id="2"><acl><sheet id="a"/></acl></set-acl>
<acl-account-list-begin seq="3/7" total="1" notifications-enabled="1"/>
<acl-account-list-end seq="3/7"/>
<add-acl-account id="a" name="b"/>
<lookup-acl-accounts seq="3/7"><account id="a" name="b"/></lookup-acl-accounts>
<create-acl-account seq="3/7" id="a" name="b"><certificate>PEM</certificate></create-acl-account>
<remove-acl-account id="a"/>
<change-acl-account id="a" name="b"><acl node-id="2" can-join-user="no"/></change-acl-account>
<trash-entry seq="3/7" id="1" path="/a" type="InfText" time="5" by="b"/>
<trash-end seq="3/7"/>
<purged seq="3/7"/>
<root seq="3/7" id="ab" start="5" now="6"><run start="1" end="2"/></root>
<texts seq="3/7"><text id="2" digest="000000000000000000000000000000ab" len="3" rev="4" executable="yes"/></texts>
<text-changed id="2"/>
<link seq="3/7" id="2" path="/a" access="read" created="5" expires="6" by="b" secret="c"/>
<links seq="3/7"><link id="2" path="/" access="write" created="5"/></links>
<login-token seq="3/7" expires="6" secret="c"/>
<revoked seq="3/7"/>
"#;

fn element(xml: &str) -> Element {
    parse(xml).unwrap().remove(0)
}

#[test]
fn each_request_is_written_as_it_was_read() {
    for xml in REQUESTS.trim().lines() {
        let element = element(xml);
        let mut out = Writer::new();
        Request::read(&element).unwrap().write(element.optional("seq").unwrap(), &mut out);
        assert_eq!(out.as_str(), xml);
    }
}

#[test]
fn each_notice_is_written_as_it_was_read() {
    for xml in NOTICES.trim().lines() {
        let element = element(xml);
        let mut out = Writer::new();
        Notice::read(&element).unwrap().write(element.optional("seq").unwrap(), &mut out);
        assert_eq!(out.as_str(), xml);
    }
}

#[test]
fn an_answer_names_the_peer_and_the_number_of_its_request() {
    let answering = |xml| Seq::answering(PeerId(3), &element(xml));
    assert_eq!(answering("<a seq='7'/>"), Ok(Some(Seq { peer: PeerId(3), number: 7 })));
    assert_eq!(answering("<a/>"), Ok(None));
    assert!(answering("<a seq='x'/>").unwrap_err().is(ErrorCode::BAD_NUMBER));
}

#[test]
fn a_folder_takes_children_only_while_it_is_explored() {
    let folder = Node::new(NodeId(1), NodeId::ROOT, "a", NodeType::FOLDER);
    let note = Node::new(NodeId(2), NodeId(1), "b", NodeType::TEXT);
    let mut tree = NodeTree::default();
    tree.set_explored(NodeId::ROOT).unwrap();
    tree.insert(folder.clone()).unwrap();
    assert!(tree.insert(note.clone()).unwrap_err().is(ErrorCode::NOT_EXPLORED));
    tree.set_explored(folder.id()).unwrap();
    tree.insert(note.clone()).unwrap();
    assert!(tree.set_explored(note.id()).unwrap_err().is(ErrorCode::NOT_A_FOLDER));
    assert_eq!(tree.child_count(NodeId::ROOT), 1);
    assert_eq!(tree.node_count(), 3);

    assert_eq!(tree.set_unexplored(NodeId::ROOT), [folder, note]);
    assert!(!tree.is_explored(NodeId::ROOT));
    assert_eq!(tree.node_count(), 1);
    assert_eq!(tree.set_unexplored(NodeId(9)), []);
}
