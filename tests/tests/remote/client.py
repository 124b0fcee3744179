"""Drives served models with grpc4bmi's client: client.py FUNCTION URL. The expected values are in tank.c's head."""

import sys
from pathlib import Path

import grpc
import numpy as np
from grpc4bmi import bmi_pb2, bmi_pb2_grpc
from grpc4bmi.bmi_grpc_client import BmiClient

CALLED = set()


class Naming(grpc.UnaryUnaryClientInterceptor):
    def __init__(self, model):
        self.model = model

    def intercept_unary_unary(self, continuation, details, request):
        CALLED.add(details.method.rsplit("/", 1)[1])
        return continuation(details._replace(metadata=[("driver-model", self.model)]), request)


def connect(channel, model):
    return BmiClient(stub=bmi_pb2_grpc.BmiServiceStub(grpc.intercept_channel(channel, Naming(model))))


def refused(code, words, call, *arguments):
    try:
        call(*arguments)
    except grpc.RpcError as error:
        assert error.code().name == code and words in error.details(), error
    else:
        raise AssertionError(f"not refused: {words}")


def same(array, expected):
    assert array.tolist() == expected, array


def drive_tank(tank):
    refused("FAILED_PRECONDITION", "call initialize", tank.update)
    refused("PERMISSION_DENIED", "does not allow", tank.initialize, "provider.toml")
    tank.initialize("days.txt")
    refused("FAILED_PRECONDITION", "has initialised", tank.initialize, None)
    assert (tank.get_component_name(), tank.get_input_var_names()) == ("tank", ("inflow",))
    assert (tank.get_input_item_count(), tank.get_output_item_count()) == (1, len(tank.get_output_var_names()))
    assert (tank.get_time_units(), tank.get_start_time(), tank.get_time_step()) == ("days", 10, 0.5)
    assert tank.get_end_time() > 1e30
    assert [tank.get_var_type(name) for name in ("level", "steps", "depth")] == ["double", "int", "float"]
    assert (tank.get_var_itemsize("depth"), tank.get_var_nbytes("level"), tank.get_var_units("inflow")) == (4, 48, "m s-1")
    assert [tank.get_var_location(name) for name in ("level", "depth")] == ["node", "face"]

    assert [tank.get_var_grid(name) for name in ("level", "depth")] == [0, 2]
    assert (tank.get_grid_type(0), tank.get_grid_rank(0), tank.get_grid_size(0)) == ("uniform_rectilinear", 2, 6)
    same(tank.get_grid_shape(0, np.empty(2, int)), [2, 3])
    same(tank.get_grid_spacing(0, np.empty(2)), [10, 20])
    same(tank.get_grid_origin(0, np.empty(2)), [100, 200])
    assert (tank.get_grid_node_count(2), tank.get_grid_face_count(2)) == (4, 2)
    same(tank.get_grid_x(2, np.empty(4)), [0, 3, 3, 0])
    same(tank.get_grid_y(2, np.empty(4)), [0, 0, 6, 6])
    same(tank.get_grid_nodes_per_face(2, np.empty(2, int)), [3, 3])
    same(tank.get_grid_face_nodes(2, np.empty(6, int)), [0, 1, 2, 0, 2, 3])
    for lacking in (tank.get_grid_z, tank.get_grid_edge_nodes, tank.get_grid_face_edges):
        refused("INTERNAL", "no variable is on grid 77", lacking, 77, np.empty(1))
    refused("INTERNAL", "no variable is on grid -1", tank.get_grid_edge_count, -1)

    tank.set_value("inflow", np.full(6, 2.0))
    tank.set_value_at_indices("inflow", np.array([5]), np.array([4.0]))
    refused("INTERNAL", "takes 6 values, and not 7", tank.set_value, "inflow", np.zeros(7))
    refused("INTERNAL", "index 6 is not among", tank.set_value_at_indices, "inflow", np.array([6]), np.zeros(1))
    refused("INTERNAL", "index -1 is not among", tank.get_value_at_indices, "level", np.empty(1), np.array([-1]))
    tank.update()
    # The provider's case sets the rate to a half: level += 0.5 * (inflow - 0.5 * level).
    same(tank.get_value("level", np.empty(6)), [1, 1.75, 2.5, 3.25, 4, 5.75])
    same(tank.get_value_at_indices("level", np.empty(2), np.array([5, 0])), [5.75, 1])
    assert tank.stub.getValue(bmi_pb2.GetVarRequest(name="depth")).values_float.values == [1, 1.75]
    tank.update_until(12)
    assert tank.get_current_time() == 12
    assert tank.stub.getValue(bmi_pb2.GetVarRequest(name="steps")).values_int.values == [4]
    tank.finalize()
    assert CALLED == set(bmi_pb2.DESCRIPTOR.services_by_name["BmiService"].methods_by_name)


def drive_ocean(ocean):
    ocean.initialize(None)
    assert (ocean.get_time_step(), ocean.get_var_units("So_t"), ocean.get_var_location("So_t")) == (3600, "K", "face")
    assert (ocean.get_grid_type(0), ocean.get_grid_face_count(0)) == ("unstructured", 8)
    assert set(ocean.get_grid_y(0, np.empty(ocean.get_grid_node_count(0)))) == {-90, 0, 90}
    before = ocean.get_value("So_t", np.empty(8))
    ocean.set_value_at_indices("Foxx_swnet", np.array([3]), np.array([1000.0]))
    ocean.update()
    ocean.update_until(9000)
    assert ocean.get_current_time() == 9000
    assert np.argmax(ocean.get_value("So_t", np.empty(8)) - before) == 3
    ocean.finalize()


def directly(address):
    channel = grpc.insecure_channel(address)
    refused("NOT_FOUND", "use one of: tank, ocn, big, wide", BmiClient(channel).initialize, None)
    drive_tank(connect(channel, "tank"))
    drive_ocean(connect(channel, "ocn"))
    big = connect(channel, "big")
    big.initialize(None)
    refused("OUT_OF_RANGE", "5242880", big.set_value, "x", np.ones(700_000))
    big.set_value("x", np.ones(600_000))
    big.update()
    # Above 4 MiB the client reads in chunks.
    assert np.array_equal(big.get_value("y", np.empty(600_000)), np.arange(600_000) + 2)
    wide = connect(channel, "wide")
    wide.initialize(None)
    refused("OUT_OF_RANGE", "--max-message", wide.stub.getValue, bmi_pb2.GetVarRequest(name="y"))


def through_a_hub(address):
    def tank(token):
        tls = grpc.ssl_channel_credentials(Path("host.pem").read_bytes())
        both = grpc.composite_channel_credentials(tls, grpc.access_token_call_credentials(token))
        return connect(grpc.secure_channel(address, both), "ann/tank")

    refused("UNAUTHENTICATED", "not valid", tank("wrong").initialize, None)
    model = tank(Path("bob.token").read_text().strip())
    model.initialize(None)
    model.update()
    same(model.get_value("level", np.empty(6)), [0, 0.5, 1, 1.5, 2, 2.5])
    model.finalize()


globals()[sys.argv[1]](sys.argv[2].split("://")[1])
