// What all ranks read together must be what one reads alone.
#include <set>

#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/partition/graph_partition.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/text/shared_file.hpp>
#include <milpa/tests/support/meshes.hpp>

namespace {

void check_same_mesh(const Mesh& one, const Mesh& other) {
  const detail::MeshPart& a = detail::MeshPart::of(one);
  const detail::MeshPart& b = detail::MeshPart::of(other);
  BOOST_TEST(detail::mesh_fingerprint(a) == detail::mesh_fingerprint(b));
  BOOST_TEST(std::ranges::equal(a.cells, b.cells, {}, &CellBlock::groups, &CellBlock::groups));
  BOOST_TEST(one.warnings() == other.warnings());
}

void check_slabs_of(const Path& path) {
  check_same_mesh(detail::mesh_from_slabs(world(), detail::read_gmsh_slab(world(), path)),
                  Mesh(world(), read_mesh_data(path)));
}

// The most that any rank owns over its share, and the externals of all.
std::pair<double, Index> quality_of(const IndexMap& map) {
  const Communicator& comm = map.comm();
  return {comm.max(map.owned()) * comm.size() / static_cast<double>(map.global_size()),
          comm.sum<Index>(std::ssize(map.indices()) - map.owned())};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(io)

BOOST_AUTO_TEST_CASE(gmsh_files_read_in_slabs_as_on_one_rank) {
  for (const char* name : {"plate_2.msh", "plate_4.msh", "plate_4_binary.msh"})
    check_slabs_of(source_folder / "tests/samples" / name);
  check_slabs_of(source_folder / "apps/demo/bracket.msh");

  const Scratch scratch;
  // Many pieces, and cells in two groups.
  MeshData data = in_halves(shuffled_box(Shape::tetrahedron, 12, 0, 2));
  data.groups.push_back({3, 99, "all"});
  for (CellBlock& block : data.blocks) {
    if (block.shape == Shape::tetrahedron)
      block.groups.push_back(static_cast<int>(data.groups.size()) - 1);
  }
  check_slabs_of(scratch.file("large.msh", detail::gmsh_text(data)));
}

BOOST_AUTO_TEST_CASE(a_gmsh_file_that_is_not_plain_still_reads_or_names_its_fault) {
  const Scratch scratch;
  const auto file = [&](const std::string& nodes, const std::string& element) {
    return scratch.file("m.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n" + nodes +
                                     "$EndNodes\n$Elements\n1\n1 2 0 " + element +
                                     "\n$EndElements\n");
  };
  check_slabs_of(file("70 0 0 0\n5 1 0 0\n900 0 1 0\n", "5 900 70"));
  for (const char* nodes : {"1 0 0 0 2 1 0 0\n3 0 1 0\n", "1 0 0 0\n\n2 1 0 0\n3 0 1 0\n",
                            "1 0 0\n0 2 1 0 0\n3 0 1 0\n"})
    BOOST_TEST(measure(read_mesh(world(), file(nodes, "1 2 3"))) == 0.5);
  CHECK_ERROR(read_mesh(world(), file("1 0 0 0\n2 1 0 0\n3 0 1 0\n", "1 2 4")),
              "line 12: node 4 is used");
  CHECK_ERROR(read_mesh(world(), file("1 0 0 0\n2 1 0 0\n1 0 1 0\n", "1 2 1")),
              "line 8: node 1 is defined twice");
}

BOOST_AUTO_TEST_CASE(what_slabs_accept_of_a_damaged_gmsh_file_is_what_one_rank_reads) {
  const Scratch scratch;
  int accepted = 0;
  for (const char* name : {"plate_2.msh", "plate_4.msh", "plate_4_binary.msh"}) {
    const std::string sound = bytes_of(source_folder / "tests/samples" / name);
    for (Index seed = 0; seed < 150; ++seed) {
      std::string text = sound;
      const std::string_view letters = "0123 \n-\x7f";
      text.replace(scramble(seed, 1) / 7 % text.size(), seed % 3 == 0 ? 0 : 1,
                   seed % 3 == 1 ? 0 : 1, letters[scramble(seed, 2) / 7 % letters.size()]);
      const Path path = scratch.file("m.msh", text);
      const auto mesh = detail::if_plain(
          [&] { return detail::mesh_from_slabs(world(), detail::read_gmsh_slab(world(), path)); });
      if (mesh) check_same_mesh(*mesh, Mesh(world(), read_mesh_data(path))), ++accepted;
      world().barrier();
    }
  }
  BOOST_TEST(accepted > 30);
}

BOOST_AUTO_TEST_CASE(xdmf_with_tags_reads_in_slabs_as_on_one_rank) {
  const Scratch scratch;
  detail::Hdf5Writer heavy(world());
  std::string xml;
  const auto add = [&]<class T>(const std::string& name, int width, std::vector<T> values) {
    const Index rows =
        heavy.add(name, world().rank() == 0 ? std::move(values) : std::vector<T>{}, width);
    return fmt::format(
        R"(<DataItem Format="HDF" NumberType="{}" Dimensions="{}{}">m.h5:/{}</DataItem>)",
        std::is_same_v<T, double> ? "Float" : "Int", rows,
        width > 1 ? fmt::format(" {}", width) : "", name);
  };
  const std::string geometry =
      R"(<Geometry GeometryType="XY">)" +
      add("x", 2, std::vector<double>{0, 0, 1, 0, 2, 0, 9, 9, 0, 1, 1, 1, 2, 1}) + "</Geometry>";
  const auto grid = [&](const std::string& type, int width, std::vector<Index> nodes,
                        std::vector<Index> tags) {
    const std::string topology = add(type, width, std::move(nodes));
    xml += fmt::format(
        R"(<Grid><Topology TopologyType="{}">{}</Topology>{}<Attribute Name="region" Center="Cell">{}</Attribute></Grid>)",
        type, topology, geometry, add(type + "_tags", 1, std::move(tags)));
  };
  grid("Triangle", 3, {0, 1, 5, 0, 5, 4, 1, 2, 6, 1, 6, 5}, {8, 8, 3, 5});
  grid("PolyLine", 2, {2, 6}, {1});  // fewer rows than ranks
  heavy.commit(scratch.folder / "m.h5");
  const Path path = scratch.file("m.xdmf", "<Xdmf><Domain>" + xml + "</Domain></Xdmf>");
  const Mesh mesh = detail::mesh_from_slabs(world(), detail::read_xdmf_slab(world(), path, {}));
  check_same_mesh(mesh, Mesh(world(), read_mesh_data(path)));
  BOOST_CHECK_CLOSE(
      integrate(mesh, cells(8, [] { return 1.0; }) + boundary(1, [](At at) { return at.x(); })), 3,
      1e-10);
}

BOOST_AUTO_TEST_CASE(a_large_box_is_the_serial_one_and_is_cut_evenly_and_well) {
  constexpr int n = 300;
  const Box box{{n, n}, Shape::triangle};
  const Mesh mesh = box_mesh(world(), box);
  check_same_mesh(mesh, Mesh(world(), box_data(box)));
  const Scratch scratch;
  if (const auto alone = first_ranks(1))
    write_mesh(scratch.folder / "box.xdmf", box_mesh(*alone, box));
  world().barrier();
  for (const Mesh& parted : {mesh, read_mesh(world(), scratch.folder / "box.xdmf")}) {
    const auto [load, externals] = quality_of(FunctionSpace(parted, Lagrange{1}).map());
    BOOST_TEST(load < 1.03);
    BOOST_TEST(externals <= 1.3 * 2 * (n + 1) * (world().size() - 1));  // beside straight cuts
  }
}

BOOST_AUTO_TEST_CASE(a_large_matrix_market_file_reads_in_slabs_as_on_one_rank) {
  constexpr Index n = 350;
  // Far from any good order.
  const auto index = [](Index x, Index y) { return (x + n * y) * 7919 % (n * n) + 1; };
  std::string entries;
  Index total = 0;
  const auto add = [&](Index i, Index j, double value) {
    entries += fmt::format("{} {} {}\r\n", std::max(i, j), std::min(i, j), value), ++total;
  };
  for (Index k = 0; k < n * n; ++k) {
    const Index i = index(k % n, k / n);
    for (const double part : {3.0, 1 + uniform(k, 0) / 9}) add(i, i, part);
    if (k % n > 0) add(i, index(k % n - 1, k / n), -1);
    if (k / n > 0) add(i, index(k % n, k / n - 1), -1);
    if (k % 9999 == 0) entries += "% a remark\r\n";
  }
  const Scratch scratch;
  const auto file = [&](Index declared) {
    return scratch.file(
        "a.mtx",
        fmt::format("%%MatrixMarket matrix coordinate real symmetric\r\n{0} {0} {1}\r\n{2}", n * n,
                    declared, entries));
  };
  const Path path = file(total);
  BOOST_TEST(world().sum<Index>(std::ssize(detail::read_market_slab(world(), path).columns)) ==
             n * (5 * n - 4));
  const Matrix whole_file = distribute_matrix(world(), read_matrix_file(path), {"linear"}).A;
  for (const char* partition : {"linear", "metis"}) {
    const Matrix a = read_matrix(world(), path, {partition}).A;
    BOOST_TEST(whole(a * cosines(a.map())) == whole(whole_file * cosines(whole_file.map())));
    const auto [load, externals] = quality_of(a.map());
    BOOST_TEST(load < 1.03);
    if (partition[0] == 'm') BOOST_TEST(externals <= 1.5 * 2 * n * (world().size() - 1));
  }
  CHECK_ERROR(read_matrix(world(), file(total - 1)), "more entries than");
}

BOOST_AUTO_TEST_CASE(a_ring_is_cut_into_equal_arcs_whatever_its_weights_add_up_to) {
  const Local n = 1200;
  const auto ring = detail::group_by<Local>(n, [](const auto& emit) {
    for (Local i = 0; i < n; ++i) emit(i, (i + 1) % n), emit(i, (i + n - 1) % n);
  });
  for (const Local weight : {1, 1'000'000'000}) {
    const std::vector<int> parts = detail::partition_graph(ring, std::vector<Local>(n, weight), 3);
    for (int part = 0; part < 3; ++part)
      BOOST_TEST(std::abs(std::ranges::count(parts, part) - n / 3) <= n / 100);
  }
}

BOOST_AUTO_TEST_CASE(metis_does_not_reseed_the_applications_random_numbers) {
  std::set<long> drawn;
  for (int round = 0; round < 3; ++round) {
    const Mesh mesh(world(), shuffled_box(Shape::triangle, 12));
    drawn.insert(random());
  }
  BOOST_TEST(drawn.size() == 3);
}

BOOST_AUTO_TEST_SUITE_END()
