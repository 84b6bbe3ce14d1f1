"""An EDS relayed over mutual TLS by ecrfd, outbox on, and by nginx. Both take a new connection for
each message and make one, resuming TLS; another nginx, on the client's core, is the PIM."""
import time

import machine
from harness import pemea
from harness.ports import free_port
from subjects import ROUTES, scene, settle, start_node

AP = "https://ap.localhost/pemea"
MSG_SEQ = "bench"

_NGINX = """
daemon off; master_process off; pid {folder}/{port}.pid; error_log stderr error;
events {{ worker_connections 4096; }}
http {{
    access_log {folder}/{port}.log;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    upstream pim {{ server 127.0.0.1:{next_port}; }}
    server {{
        listen 127.0.0.1:{port} ssl backlog=4096;
        ssl_protocols TLSv1.3;
        ssl_certificate {me.certificate}; ssl_certificate_key {me.key};
        ssl_client_certificate {me.ca}; ssl_verify_client on;
        location / {{ {action} }}
    }}
}}"""

_PROXY = """
    proxy_pass https://pim; proxy_http_version 1.1; proxy_ssl_protocols TLSv1.3;
    proxy_ssl_certificate {me.certificate}; proxy_ssl_certificate_key {me.key};
    proxy_ssl_trusted_certificate {me.ca}; proxy_ssl_verify on; proxy_ssl_name pim.localhost;"""


def _nginx(lab, name, port, next_port, action, core):
    me, path = lab.pki.identity(name), lab.folder / f"{name}.conf"
    path.write_text(_NGINX.format(folder=lab.folder, port=port, next_port=next_port, me=me,
                                  action=action.format(me=me)))
    return machine.serve(lab, ["/usr/sbin/nginx", "-e", "stderr", "-c", path], port, core)


def _start_pim(lab, port, uri):
    receipt = pemea.edr(pemea.Message(pemea.eds([AP], msg_seq=MSG_SEQ)), uri).body
    _nginx(lab, "pim.localhost", port, port,
           f"default_type application/xml; return 200 '{receipt}';", machine.on_client_core)


def _start_psp(lab, subject, port, pim):
    uri = f"https://psp.localhost:{port}/pemea"
    store = subject.store.copy(lab.folder / "store")
    store.entities([{"uri": AP, "type": "AP"}, {"uri": uri, "type": "PSP"},
                    {"uri": pim, "type": "PIM"}])
    store.routes(ROUTES.format(pim=pim) + "\nstation,*,sip:{key}@psap.example,112").publish()
    node = start_node(lab, store, identity="psp.localhost",
                      psp={"listen": f"https://127.0.0.1:{port}", "uri": uri})
    node.wait_for_log("ready")
    settle(node.pid)
    return node


def _seconds_to_empty_outbox(node):
    began = time.monotonic()
    while node.metric("ecrf_psp_outbox_messages") > 0:
        time.sleep(0.01)
    return time.monotonic() - began


def compare(lab, subject, report):
    with scene(lab) as lab:
        pim_port, psp_port, proxy_port = free_port(), free_port(), free_port()
        pim = f"https://pim.localhost:{pim_port}/pemea"
        _start_pim(lab, pim_port, pim)
        node = _start_psp(lab, subject, psp_port, pim)
        proxy = _nginx(lab, "psp.localhost", proxy_port, pim_port, _PROXY, machine.on_server_core)
        questions = machine.write_questions(lab.folder / "eds.questions", [
            (machine.post(pemea.eds([AP], (lat, lon), msg_seq=MSG_SEQ), "/pemea",
                          pemea.CONTENT_TYPE, "Connection: close\r\n"), 'destType="PSAP"')
            for lat, lon, *_ in subject.places])

        def send(pid, port, **options):
            arrivals = lab.folder / f"{pim_port}.log"
            arrivals.write_text("")
            load = machine.checked_load(port, questions, report.seconds,
                                        identity=lab.pki.identity("ap.localhost"))
            result = machine.measure(pid, *load, **options)
            settle(pid)
            result.failures += max(result.answers - arrivals.read_text().count('" 200 '), 0)
            return result

        ours, theirs = report.race({
            f"{subject.name}: EDS relayed":
                lambda: send(node.pid, psp_port, finish=lambda: _seconds_to_empty_outbox(node)),
            "  nginx, proxying the same": lambda: send(proxy.pid, proxy_port),
        })
    report.target("EDS relayed, of nginx's rate", 100 * ours.rate / theirs.rate, "%", least=85)
