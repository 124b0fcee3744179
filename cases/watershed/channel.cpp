// A river as a kinematic wave: each reach holds a volume, and lets it out by Manning's formula for a wide channel.

#include <algorithm>
#include <cmath>
#include <fstream>
#include <map>
#include <sstream>

#include "bmi.hpp"

namespace {

constexpr double STEP = 60;          // s
constexpr double ROUGHNESS = 0.04;   // Manning's n, s m-1/3
constexpr double FIRST_DEPTH = 0.1;  // m

struct Node {
    double x, y, height;
    int below;  // The node that its reach flows to.
    double width;
};

struct Variable {
    std::string units;
    int grid;
    std::vector<double> values;
};

class Channel : public Bmi {
    // Reach r runs from node r + 1 to the node below that.
    std::vector<Node> nodes;
    std::map<Text, Variable> variables;

    int reaches() const { return nodes.size() - 1; }
    std::vector<double> &values(const Text &name) { return variables.at(name).values; }

    double length(int reach) const {
        const Node &top = nodes[reach + 1], &foot = nodes[top.below];
        return std::hypot(top.x - foot.x, top.y - foot.y);
    }

    // Finds the depths and discharges from the volumes.
    void measure() {
        auto &volume = values("volume"), &depth = values("depth"), &discharge = values("discharge");
        for (int reach = 0; reach < reaches(); reach++) {
            const Node &top = nodes[reach + 1];
            double slope = (top.height - nodes[top.below].height) / length(reach);
            depth[reach] = std::max(volume[reach], 0.0) / (top.width * length(reach));
            discharge[reach] = top.width * std::pow(depth[reach], 5.0 / 3) * std::sqrt(slope) / ROUGHNESS;
        }
    }

  public:
    void Initialize(Text path) override {
        std::ifstream file(path);
        for (Text line; std::getline(file, line);) {
            if (line.empty() || line[0] == '#') continue;
            Node node;
            bool is_read = bool(std::istringstream(line) >> node.x >> node.y >> node.height >> node.below >> node.width);
            bool flows = is_read && node.below >= 0 && node.below < int(nodes.size()) && node.width > 0 &&
                         node.height > nodes[node.below].height;
            if (nodes.empty() ? !is_read : !flows) throw std::runtime_error("this is no reach that flows: " + line);
            nodes.push_back(node);
        }
        if (nodes.size() < 2) throw std::runtime_error("the river needs two nodes or more");
        std::vector<double> zeros(reaches());
        variables = {
            {"lateral_inflow", {"m3 s-1", 0, zeros}}, {"volume", {"m3", 0, zeros}}, {"depth", {"m", 0, zeros}},
            {"discharge", {"m3 s-1", 0, zeros}},      {"model_time", {"s", 1, {0}}},
        };
        for (int reach = 0; reach < reaches(); reach++) {
            values("volume")[reach] = FIRST_DEPTH * nodes[reach + 1].width * length(reach);
        }
        measure();
    }

    void Update() override {
        auto &volume = values("volume"), &discharge = values("discharge"), &lateral = values("lateral_inflow");
        for (int reach = 0; reach < reaches(); reach++) {
            volume[reach] += (lateral[reach] - discharge[reach]) * STEP;
            if (int below = nodes[reach + 1].below) volume[below - 1] += discharge[reach] * STEP;
        }
        values("model_time")[0] += STEP;
        measure();
    }

    void GetValue(Text name, void *out) override {
        std::copy(values(name).begin(), values(name).end(), static_cast<double *>(out));
    }

    void SetValue(Text name, void *in) override {
        std::copy_n(static_cast<double *>(in), values(name).size(), values(name).begin());
        if (name == "volume") measure();
    }

    Text GetComponentName() override { return "Channel"; }
    std::vector<Text> GetInputVarNames() override { return {"lateral_inflow"}; }
    std::vector<Text> GetOutputVarNames() override { return {"discharge", "depth", "volume"}; }

    int GetVarGrid(Text name) override { return variables.at(name).grid; }
    Text GetVarType(Text) override { return "double"; }
    Text GetVarUnits(Text name) override { return variables.at(name).units; }
    int GetVarItemsize(Text) override { return sizeof(double); }
    int GetVarNbytes(Text name) override { return sizeof(double) * values(name).size(); }
    Text GetVarLocation(Text name) override { return GetVarGrid(name) == 0 ? "edge" : "node"; }

    double GetCurrentTime() override { return values("model_time")[0]; }
    Text GetTimeUnits() override { return "s"; }
    double GetTimeStep() override { return STEP; }

    Text GetGridType(int grid) override { return grid == 0 ? "unstructured" : "scalar"; }
    int GetGridRank(int grid) override { return grid == 0 ? 2 : 0; }
    int GetGridSize(int grid) override { return grid == 0 ? nodes.size() : 1; }
    int GetGridNodeCount(int) override { return nodes.size(); }
    int GetGridEdgeCount(int) override { return reaches(); }

    void GetGridX(int, double *out) override {
        for (const Node &node : nodes) *out++ = node.x;
    }

    void GetGridY(int, double *out) override {
        for (const Node &node : nodes) *out++ = node.y;
    }

    void GetGridEdgeNodes(int, int *out) override {
        for (int top = 1; top <= reaches(); top++) *out++ = top, *out++ = nodes[top].below;
    }
};

}  // namespace

extern "C" Bmi *bmi_model_create() { return new Channel; }
extern "C" void bmi_model_destroy(Bmi *model) { delete model; }
