"""The engine's entry point. It lives here because a replay needs the file readers, which lie above `realtime`."""

import json
import signal
import sys

from drivers.device import Device, DeviceSettings
from drivers.errors import MyoloopError
from drivers.registry import create_device
from drivers.replay import Replay
from realtime.engine.server import Engine


def choose_device(settings: DeviceSettings) -> Device:
    if settings.replay is None:
        return create_device(settings)
    from offline.formats.opening import open_recording

    options = dict(settings.options)
    loop = options.pop("loop", False)
    return Replay(open_recording(settings.replay, **options), settings.speed, loop)


def main() -> None:
    request = json.loads(sys.stdin.readline())
    settings = DeviceSettings.model_validate(request["settings"])
    try:
        engine = Engine(choose_device(settings), settings, request["held"])
    except (MyoloopError, OSError) as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    signal.signal(signal.SIGTERM, lambda *_: engine.shut_down())
    try:
        print(json.dumps(engine.contact), flush=True)
    except OSError:  # whoever asked for the engine has gone
        engine.shut_down()
    sys.stdout = sys.stderr
    engine.run()


if __name__ == "__main__":
    main()
