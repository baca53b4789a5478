import asyncio
from urllib.parse import urlsplit

import aiohttp
import pytest

from cohaul.runtime.view.guard import Guard

GOALS = {"robots": {"robot-0": [-0.9, -0.6]}}


def visit(served, script):
    """`script` is given a session, a function that opens the page's socket, and the page's origin."""
    parts = urlsplit(served.address)
    origin = f"http://{parts.netloc}"

    async def main():
        async with aiohttp.ClientSession() as session:

            def dial(query=parts.query, **settings):
                return session.ws_connect(f"{origin}/live?{query}", **({"origin": origin} | settings))

            return await asyncio.wait_for(script(session, dial, origin), 120)

    return asyncio.run(main())


async def frame_with(line, wanted):
    while not wanted(frame := await line.receive_json()):
        await line.send_json({"do": "more"})
    await line.send_json({"do": "more"})
    return frame


def all_in(mode):
    return lambda frame: {robot["mode"] for robot in frame.get("panel", {"robots": []})["robots"]} == {mode}


def test_a_request_without_the_token_or_from_elsewhere_gets_nothing(served):
    async def script(session, dial, origin):
        for address, headers in [
            (origin, {}),
            (f"{origin}/?token=wrong", {}),
            (f"{origin}/?token=é", {}),
            (served.address, {"Host": "elsewhere.invalid"}),
            (served.address, {"Origin": "http://elsewhere.invalid"}),
        ]:
            async with session.get(address, headers=headers) as response:
                assert response.status == 403 and "robot-0" not in await response.text()
        for settings in (
            {"query": ""},
            {"origin": None},
            {"origin": "null"},
            {"origin": "http://127.0.0.1:1"},
            {"origin": "http://elsewhere.invalid", "headers": {"Host": "elsewhere.invalid"}},
        ):
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await dial(**settings)
        async with session.get(served.address) as response:
            assert response.status == 200
            assert response.headers["Content-Security-Policy"] == "frame-ancestors 'none'"

    visit(served, script)


def test_the_page_answers_to_its_own_address_and_to_names_that_it_was_given():
    guard = Guard(["Lab.invalid"])
    for host in ("lab.invalid:7780", "localhost:9000", "[::1]:7780", "192.0.2.7:7780"):
        assert guard.refusal(host, f"http://{host}", guard.token, "192.0.2.7", True) is None
    for host in ("", "192.0.2.8:7780", "localhost.elsewhere.invalid", "localhost@elsewhere.invalid"):
        assert "host name" in guard.refusal(host, f"http://{host}", guard.token, "192.0.2.7", True)


def test_a_late_stop_is_obeyed_but_a_late_reset_or_job_is_not(served):
    async def script(session, dial, origin):
        async with dial() as line:
            old = (await frame_with(line, all_in("rest")))["stamp"] - 60
            await line.send_json({"do": "stop", "stamp": old})
            await frame_with(line, all_in("stop"))
            for command in ({"do": "reset"}, {"do": "submit", "goals": GOALS}, {"do": "resume"}):
                await line.send_json(command | {"stamp": old})
                assert (
                    "too late" in (await frame_with(line, lambda frame: "notice" in frame))["notice"]["text"]
                )
            await line.send_str("{")
            assert (await frame_with(line, lambda frame: "notice" in frame))["notice"]["failed"]
            assert (await frame_with(line, all_in("stop")))["panel"]["stopping"]

    visit(served, script)
    assert served.jobs() == []


def test_a_stalled_browser_is_sent_nothing_more_and_holds_up_no_other(served):
    async def script(session, dial, origin):
        async with dial() as stalled, dial() as lively:
            for _ in range(30):
                last = await frame_with(lively, lambda frame: True)
            await stalled.send_json({"do": "more"})
            stamps = [(await stalled.receive_json())["stamp"] for _ in range(5)]
            assert stamps[3] < last["stamp"] < stamps[4]

    visit(served, script)
