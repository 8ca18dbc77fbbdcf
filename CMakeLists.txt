cmake_minimum_required(VERSION 3.20)
project(dgbo_ros C CXX)

option(DGBO_MESSAGES_ONLY "Leave the Python code to pip" OFF)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB interfaces RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces)

# The PyPI wheels of ROS name include folders of the container that built them, which CMake refuses.
foreach(package builtin_interfaces service_msgs)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(folders)
      list(FILTER folders EXCLUDE REGEX "^/opt/python/")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endif()
endforeach()

if(NOT DGBO_MESSAGES_ONLY)
  # rosidl has already claimed this name with ament_python_install_package(), so the code is added by hand.
  ament_get_python_install_dir(python_folder)
  install(DIRECTORY dgbo_ros DESTINATION ${python_folder}
    REGEX "/(__pycache__|dgbo_ros/msg|dgbo_ros/srv)$|\\.so$" EXCLUDE)
  install(DIRECTORY config DESTINATION ${python_folder}/dgbo_ros)

  install(DIRECTORY msg/ DESTINATION ${python_folder}/dgbo_ros/definitions)
  # It must be executable already here, since --symlink-install only links to it.
  file(GENERATE OUTPUT ${PROJECT_BINARY_DIR}/dgbo
    CONTENT "#!${Python3_EXECUTABLE}\nimport sys\nfrom dgbo_ros.cli import main\nsys.exit(main())\n"
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/dgbo DESTINATION bin)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/dgbo DESTINATION lib/${PROJECT_NAME})
endif()

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
