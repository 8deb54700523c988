"""From a design file to a model.

schema      the keys and their types
document    from the text and `--set` to the checked sections
build       from the sections to the model and the request
worlds      the worlds of one `[[scenario]]`
maps        its landmarks: read, drawn on surfaces, or generated
stations    the places of one `[[station]]`
bodies      the robot, boxes and meshes
inputs      the files that a design names
units       warnings about radians and millimetres
starter     what `oasis init` writes
draft       what it writes for a user's own files
guesses     what it infers from those
"""
