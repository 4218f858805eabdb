// A Gmsh file, read by all ranks. Each reads the short sections and the heads of the blocks, and of
// the nodes and the elements only its share. A record is so many bytes in a binary file, and a line
// in a text.
#include <milpa/assembly/elements/reference_cell.hpp>
#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/io/meshes/gmsh_file.hpp>
#include <milpa/io/text/shared_file.hpp>

namespace milpa::detail {
namespace {

// Of the sections before the nodes or after the elements, which every rank reads.
constexpr Index most_shared_bytes = Index{1} << 24;

[[noreturn]] void give_up() { fail("this Gmsh file is not plain enough to be read in slabs"); }

class GmshSlabReader {
 public:
  GmshSlabReader(const Communicator& comm, const Path& path) : comm_(comm), file_(comm, path) {}

  MeshSlab read() {
    comm_.together([&] { read_head(); });
    if (!gmsh_.binary) file_.index_lines();
    comm_.together([&] {
      pass("$Nodes");
      gmsh_.version == 4 ? read_node_blocks() : read_node_list();
      pass("$EndNodes");
      pass("$Elements");
      gmsh_.version == 4 ? read_element_blocks() : read_element_list();
      pass("$EndElements");
      slab_.after_lists.push_back({count(gmsh_.mesh.data.groups), count(gmsh_.mesh.data.blocks)});
      read_tail();
    });
    gmsh_.unknown.warn(gmsh_.mesh.data);
    slab_.data = std::move(gmsh_.mesh.data);
    slab_.listed.assign(listed_.keys().begin(), listed_.keys().end());
    look_up_tags(comm_, tags_, slab_);
    unite_groups(comm_, slab_);
    return std::move(slab_);
  }

 private:
  void read_head() {
    if (file_.find("$MeshFormat", 0, 1) != 0) give_up();
    at_ = file_.find("\n$Nodes", 0, std::min(file_.size(), most_shared_bytes)) + 1;
    Scanner head = file_.part(0, at_);
    const bool has_mesh = gmsh_.read_sections(head) || !gmsh_.mesh.data.points.empty();
    if (has_mesh || (gmsh_.binary && gmsh_.version != 4) || !gmsh_.old_names.empty()) give_up();
  }

  // A long tail holds results or periodic pairs. The ranks only make sure that nothing else hides
  // in it.
  void read_tail() {
    const Index end = file_.size();
    if (end - at_ <= most_shared_bytes) {
      Scanner tail = file_.part(at_, end);
      const std::size_t points = gmsh_.mesh.data.points.size();
      if (gmsh_.read_sections(tail) || gmsh_.mesh.data.points.size() != points ||
          !gmsh_.old_names.empty())
        give_up();
      return;
    }
    const Slabs bytes = Slabs::even(comm_, end - at_);
    for (const std::string section :
         {"$EndNodes", "$EndElements", "$EndPhysicalNames", "$EndMilpaGroups"}) {
      if (file_.find(section, at_ + bytes.first(), at_ + bytes.end()) < at_ + bytes.end())
        give_up();
    }
  }

  void pass(std::string_view keyword) {
    for (std::string line; line != keyword;) {
      if (!line.empty() || at_ == file_.size()) give_up();
      const Index begin = std::exchange(at_, file_.next_line(at_));
      line = trim(file_.part(begin, at_).text());
    }
  }

  // Reads one record of so many integers and sizes, as `read` does.
  template <class Read>
  void head(Index integers, Index sizes, const Read& read) {
    const Index begin = std::exchange(
        at_, gmsh_.binary ? at_ + 4 * integers + gmsh_.size_bytes * sizes : file_.next_line(at_));
    Scanner in = file_.part(begin, at_);
    read(in);
    if (!gmsh_.binary && !in.at_end()) give_up();
  }

  Index amount(Scanner& in) const {
    const Index n = gmsh_.size(in, "a count");
    if (n < 0 || n > file_.size()) give_up();
    return n;
  }

  // Goes past n records, of which the first is number `done` in the file. Calls `read` for those in
  // this rank's share.
  template <class Read>
  void records(const Slabs& share, Index done, Index n, Index bytes, const Read& read) {
    const auto place = [&](Index k) {
      return gmsh_.binary ? at_ + k * bytes : file_.after_lines(at_, k);
    };
    const Index first = std::clamp<Index>(share.first() - done, 0, n);
    Index left = std::clamp<Index>(share.end() - done, 0, n) - first;
    if (left > 0) {
      file_.for_pieces(place(first), place(first + left), gmsh_.binary ? bytes : 0,
                       [&](Scanner& in) {
                         for (; gmsh_.binary ? in.remaining() > 0 : !in.at_end(); --left) {
                           read(in);
                           if (!gmsh_.binary && in.more_on_line()) give_up();
                         }
                       });
    }
    if (left != 0) give_up();
    at_ = place(n);
  }

  // Returns the number of blocks, and this rank's share of the items.
  std::pair<Index, Slabs> section_head() {
    std::array<Index, 2> amounts{};
    head(0, 4, [&](Scanner& in) {
      amounts = {amount(in), amount(in)};
      gmsh_.size(in, "the least tag");
      gmsh_.size(in, "the greatest tag");
    });
    return {amounts[0], Slabs::even(comm_, amounts[1])};
  }

  Slabs list_head() {
    Index total = 0;
    head(0, 1, [&](Scanner& in) { total = amount(in); });
    return Slabs::even(comm_, total);
  }

  void read_node_list() {
    const Slabs share = list_head();
    records(share, 0, nodes_ = share.total(), 0, [&](Scanner& in) {
      tags_.push_back(in.integer("a node's number"));
      gmsh_.mesh.data.points.push_back(gmsh_.position(in));
    });
  }

  void read_node_blocks() {
    const auto [blocks, share] = section_head();
    std::vector<Vec3>& points = gmsh_.mesh.data.points;
    reserve_large(points, share.size());
    reserve_large(tags_, share.size());
    for (Index b = 0; b < blocks; ++b) {
      Index n = 0;
      int extra = 0;
      head(3, 1, [&](Scanner& in) {
        const int dim = gmsh_.dimension(in);
        gmsh_.integer(in, "an entity's tag");
        extra = gmsh_.integer(in, "the parametric flag") != 0 ? dim : 0;
        n = amount(in);
      });
      records(share, nodes_, n, gmsh_.size_bytes,
              [&](Scanner& in) { tags_.push_back(gmsh_.size(in, "a node's tag")); });
      records(share, nodes_, n, Index{8} * (3 + extra), [&](Scanner& in) {
        points.push_back(gmsh_.position(in));
        for (int k = 0; k < extra; ++k) gmsh_.real(in, "a parametric coordinate");
      });
      nodes_ += n;
    }
    if (nodes_ != share.total()) give_up();
  }

  // On few ranks, each meets most nodes. Listing the usual tags beforehand then saves hashing them.
  void expect_tags(const Slabs& elements) {
    for (Index tag = 1; tag <= nodes_ && nodes_ < 4 * elements.size(); ++tag) listed_.insert(tag);
  }

  void read_nodes_of(Scanner& in, CellType kind, std::vector<Local>& nodes) {
    for (int i = 0; i < kind.nodes; ++i)
      nodes.push_back(listed_.insert(gmsh_.size(in, "an element's node")));
  }

  void read_element_list() {
    const Slabs share = list_head();
    expect_tags(share);
    records(share, 0, share.total(), 0, [&](Scanner& in) {
      in.integer("an element's number");
      const CellType kind = gmsh_.type(in);
      read_nodes_of(in, kind, gmsh_.cells_by_tags(in, kind, in.count("the number of tags", 2)));
    });
  }

  void read_element_blocks() {
    const auto [blocks, share] = section_head();
    expect_tags(share);
    Index done = 0;
    for (Index b = 0; b < blocks; ++b) {
      Index n = 0;
      CellType kind{};
      std::vector<Local>* nodes = nullptr;
      head(3, 1, [&](Scanner& in) {
        const int dim = gmsh_.dimension(in);
        const Index entity = gmsh_.integer(in, "an entity's tag");
        kind = gmsh_.type(in);
        n = amount(in);
        nodes = gmsh_.cells_of_entity(dim, entity, kind);
      });
      if (nodes == nullptr) give_up();
      const Index mine = std::min(done + n, share.end()) - std::max(done, share.first());
      reserve_large(*nodes, nodes->size() + std::max<Index>(mine, 0) * kind.nodes);
      records(share, done, n, gmsh_.size_bytes * (kind.nodes + 1), [&](Scanner& in) {
        gmsh_.size(in, "an element's tag");
        read_nodes_of(in, kind, *nodes);
      });
      done += n;
    }
    if (done != share.total()) give_up();
  }

  const Communicator& comm_;
  SharedFile file_;
  GmshFile gmsh_;
  MeshSlab slab_;
  Index at_ = 0, nodes_ = 0;
  std::vector<Index> tags_;
  IndexTable listed_;
};

}  // namespace

MeshSlab read_gmsh_slab(const Communicator& comm, const Path& path) {
  return GmshSlabReader(comm, path).read();
}

}  // namespace milpa::detail
