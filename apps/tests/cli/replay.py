"""Replays a capture in RenderDoc, and prints what it holds as JSON."""

import json
import sys

import renderdoc


def actions(roots, labels, names):
    for action in roots:
        name = action.GetName(names)
        if action.children:
            yield from actions(action.children, [*labels, name], names)
        else:
            yield "/".join([*labels, name])


renderdoc.InitialiseReplay(renderdoc.GlobalEnvironment(), [])
capture = renderdoc.OpenCaptureFile()
result = capture.OpenFile(sys.argv[1], "", None)
assert result.OK(), result.Message()
result, replay = capture.OpenCapture(renderdoc.ReplayOptions(), None)
assert result.OK(), result.Message()
roots = replay.GetRootActions()
replay.SetFrameEvent(roots[-1].eventId, True)
found = {
    "actions": list(actions(roots, [], replay.GetStructuredFile())),
    "resources": [resource.name for resource in replay.GetResources()],
}
print(json.dumps(found))
replay.Shutdown()
capture.Shutdown()
renderdoc.ShutdownReplay()
