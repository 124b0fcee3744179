"""The tests' tank as grpc4bmi's servicer needs a model: its getters return the arrays that they fill."""

import tank


class Tank(tank.Tank):
    def set_value(self, name, values):
        super().set_value(name, values.tolist())


def returning(fill):
    def getter(self, grid, out):
        fill(self, grid, out)
        return out

    return getter


for what in ("shape", "spacing", "origin", "x", "y", "face_nodes", "nodes_per_face"):
    setattr(Tank, f"get_grid_{what}", returning(getattr(tank.Tank, f"get_grid_{what}")))
