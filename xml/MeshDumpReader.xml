<ServerManagerConfiguration>
  <!-- The one definition of the proxies. pvpython makes property names from labels,
       so each label must spell its property's name. -->
  <ProxyGroup name="sources">
    <SourceProxy name="MeshDumpReader" label="Mesh Dump Reader"
                 class="meshdump.vtkio.reader.MeshDumpReader" si_class="vtkSIPythonSourceProxy">
      <Documentation short_help="Read mesh dump files." long_help="Read the ITEM: mesh dumps of Pizza.py's mdump, LAMMPS, LIGGGHTS and SPPARKS, their atom dumps, and SPARTA's grid, surface and particle dumps.">
        Reads mesh dumps, atom dumps and SPARTA's grid and surface dumps (plain, gzip, bzip2 or xz) as an unstructured grid with time steps.
        Node and element value columns become point and cell arrays.
      </Documentation>

      <!-- This one is for scripts. With a visibility of "never", pvpython would not offer it. -->
      <StringVectorProperty name="Summary" label="Summary" command="GetSummary" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="scripts">
        <Documentation>The steps that pass the time filter and stride, the cells of the first of them, and each column with a value from the last.</Documentation>
      </StringVectorProperty>
      <!-- The same text for the panel. ParaView 5.11 disables a read-only field, so a multi_line one
           cannot be scrolled past its tenth line. This one grows with its text. A label would take
           a third of its width, but pvpython takes a property with an empty label for the input.
           So the label is a byte order mark, which only Qt drops. -->
      <StringVectorProperty name="SummaryInfo" label="&#xFEFF;" command="GetSummary" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="default">
        <Hints>
          <Widget type="one_liner_wrapped"/>
        </Hints>
      </StringVectorProperty>
      <PropertyGroup label="Summary">
        <Property name="SummaryInfo"/>
      </PropertyGroup>

      <!-- Not the command_button widget, which leaves the list of times as it was. -->
      <Property name="Refresh" label="Refresh" command="Refresh">
        <Documentation>Take in the steps that were added to the files, and later files of a numbered series.</Documentation>
      </Property>

      <StringVectorProperty name="GridLevels" label="Grid Levels" command="SetGridLevels"
                            number_of_elements="1" default_values="" animateable="0">
        <Documentation>For a SPARTA grid with ids alone: the cells at each level, such as 15x12 2x2 in 2D or 6x4x4 2x2x2 in 3D. The numbers are those of create_grid and fix adapt. The last level repeats.</Documentation>
        <Hints>
          <PlaceholderText>such as 15x12 2x2</PlaceholderText>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" value="grid"/>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="NeedsGeometry" value="1"/>
        </Hints>
      </StringVectorProperty>

      <StringVectorProperty name="GeometryFiles" label="Geometry Files" command="AddGeometryFile"
                            clean_command="ClearGeometryFiles" repeat_command="1"
                            number_of_elements="0" animateable="0">
        <FileListDomain name="files"/>
        <Documentation>For a SPARTA dump whose log is not beside it: the log, the input script, a description for grid2paraview.py, files of write_grid or write_surf, or a surface dump with vertices. For a dump local: its log.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" values="grid surface atoms links"/>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="NeedsGeometry" value="1"/>
        </Hints>
      </StringVectorProperty>

      <!-- These take one row each and come before the tables, so that they show without scrolling. -->
      <IntVectorProperty name="NamesFromLog" label="Names From Log" command="SetNamesFromLog"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Name a SPARTA dump's arrays after what its log says they are, such as nrho, temp and velocity, or those of a dump local, such as force. Names that you type win.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="OffersNamesFromLog" value="1"/>
        </Hints>
      </IntVectorProperty>
      <IntVectorProperty name="PointAverages" label="Point Averages" command="SetPointAverages"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Add a point array for each cell array, as Contour and Stream Tracer need. On a SPARTA grid it leaves out cells with no gas, counts a split cell once, and leaves no cracks between levels.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasElementColumns" value="1"/>
        </Hints>
      </IntVectorProperty>
      <IntVectorProperty name="TrueShapes" label="True Shapes" command="SetTrueShapes"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Cut a 2D SPARTA grid at the wall, and divide cells where levels meet, so that probes, lines and streamlines have no gaps. The array share is each part's share of its cell.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" value="grid"/>
        </Hints>
      </IntVectorProperty>
      <IntVectorProperty name="Unwrap" label="Unwrap" command="SetUnwrap"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Place atoms by xu yu zu or by their image flags, so that molecules and paths stay whole across periodic sides.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" value="atoms"/>
        </Hints>
      </IntVectorProperty>
      <StringVectorProperty name="ElementFilter" label="Element Filter" command="SetElementFilter"
                            number_of_elements="1" default_values="" animateable="0">
        <Documentation>Keep the elements that pass a test on $id, $type and cell arrays, checked or not, such as: $type == 2 and $spin &gt; 3. $v[1] is the first component of v, and ${my name} an array with blanks in its name. Atoms are tested on their point arrays, and on $x, $y and $z.</Documentation>
      </StringVectorProperty>
      <IntVectorProperty name="RepairCornerOrder" label="Repair Corner Order" command="SetRepairCornerOrder"
                         number_of_elements="1" default_values="1" animateable="0" panel_visibility="advanced">
        <BooleanDomain name="bool"/>
        <Documentation>Untwist the squares and cubes that LAMMPS writes for a triclinic box. A correct mesh is never changed.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" value="mesh"/>
        </Hints>
      </IntVectorProperty>
      <!-- For the panel, and for the observers that vtkio/proxies.py attaches. -->
      <StringVectorProperty name="WordsOfArrays" command="GetWordsOfArrays" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="never"/>
      <StringVectorProperty name="Dialect" command="GetDialect" information_only="1"
                            number_of_elements="1" default_values="none" panel_visibility="never"/>
      <IntVectorProperty name="NeedsGeometry" command="GetNeedsGeometry" information_only="1"
                         number_of_elements="1" default_values="1" panel_visibility="never"/>
      <IntVectorProperty name="OffersNamesFromLog" command="GetOffersNamesFromLog" information_only="1"
                         number_of_elements="1" default_values="1" panel_visibility="never"/>
      <StringVectorProperty name="ColumnsOfArrays" command="GetColumnsOfArrays" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="never"/>
      <StringVectorProperty name="CleanedNames" command="GetCleanedNames" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="never"/>
      <IntVectorProperty name="HasNodeColumns" command="GetHasNodeColumns" information_only="1"
                         number_of_elements="1" default_values="1" panel_visibility="never"/>
      <IntVectorProperty name="HasElementColumns" command="GetHasElementColumns" information_only="1"
                         number_of_elements="1" default_values="1" panel_visibility="never"/>
      <StringVectorProperty name="RejectedFiles" command="GetRejectedFiles" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="FoundFiles" command="GetFoundFiles" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>

      <StringVectorProperty name="ElementValueNames" label="Element Value Names" command="AddElementValueName"
                            clean_command="ClearElementValueNames" repeat_command="1"
                            number_of_elements="0" number_of_elements_per_command="2" element_types="2 2">
        <Documentation>Names for the columns of element values, by their number in the summary or their name in the header. A range such as 3-5, f_avg[2-4] or f_u[*] makes one vector or tensor. Press + and type a name to give it to the next column; Apply clears what + has copied from the row above. These names win over names in the file.</Documentation>
        <Hints>
          <ShowComponentLabels>
            <ComponentLabel component="0" label="Columns"/>
            <ComponentLabel component="1" label="Name"/>
          </ShowComponentLabels>
          <WidgetHeight number_of_rows="3"/>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasElementColumns" value="1"/>
        </Hints>
      </StringVectorProperty>


      <StringVectorProperty name="NodeValueNames" label="Node Value Names" command="AddNodeValueName"
                            clean_command="ClearNodeValueNames" repeat_command="1"
                            number_of_elements="0" number_of_elements_per_command="2" element_types="2 2">
        <Documentation>Names for NODE VALUES columns. The id is column 1, so the first value is column 2. A range such as 3-5 makes one vector or tensor. Press + and type a name to give it to the next column; Apply clears what + has copied from the row above. These names win over names in the file.</Documentation>
        <Hints>
          <ShowComponentLabels>
            <ComponentLabel component="0" label="Columns"/>
            <ComponentLabel component="1" label="Name"/>
          </ShowComponentLabels>
          <WidgetHeight number_of_rows="3"/>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasNodeColumns" value="1"/>
        </Hints>
      </StringVectorProperty>

      <DoubleVectorProperty name="TimestepValues" information_only="1" repeatable="1"
                            si_class="vtkSITimeStepsProperty" panel_visibility="never">
        <Documentation>The time of each selected step.</Documentation>
      </DoubleVectorProperty>

      <StringVectorProperty name="PointArrayInfo" command="GetPointArraySelection" information_only="1"
                            number_of_elements_per_command="2" element_types="2 0"
                            si_class="vtkSIDataArraySelectionProperty" panel_visibility="never"/>
      <StringVectorProperty name="PointArrays" label="Point Arrays" command="SetPointArrayStatus"
                            clean_command="ClearPointArrayStatus" repeat_command="1"
                            number_of_elements="0" number_of_elements_per_command="2" element_types="2 0"
                            information_property="PointArrayInfo">
        <ArraySelectionDomain name="array_list">
          <RequiredProperties>
            <Property name="PointArrayInfo" function="ArrayList"/>
          </RequiredProperties>
        </ArraySelectionDomain>
        <Documentation>The node value arrays to load. node_id and node_type are always there.</Documentation>
        <Hints>
          <WidgetHeight number_of_rows="6"/>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasNodeColumns" value="1"/>
        </Hints>
      </StringVectorProperty>

      <StringVectorProperty name="CellArrayInfo" command="GetCellArraySelection" information_only="1"
                            number_of_elements_per_command="2" element_types="2 0"
                            si_class="vtkSIDataArraySelectionProperty" panel_visibility="never"/>
      <StringVectorProperty name="CellArrays" label="Cell Arrays" command="SetCellArrayStatus"
                            clean_command="ClearCellArrayStatus" repeat_command="1"
                            number_of_elements="0" number_of_elements_per_command="2" element_types="2 0"
                            information_property="CellArrayInfo">
        <ArraySelectionDomain name="array_list">
          <RequiredProperties>
            <Property name="CellArrayInfo" function="ArrayList"/>
          </RequiredProperties>
        </ArraySelectionDomain>
        <Documentation>The element value arrays to load. element_id and element_type are always there.</Documentation>
        <Hints>
          <WidgetHeight number_of_rows="6"/>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasElementColumns" value="1"/>
        </Hints>
      </StringVectorProperty>


      <IntVectorProperty name="MissingValues" label="Missing Values" command="SetMissingValues"
                         number_of_elements="1" default_values="0" animateable="0">
        <EnumerationDomain name="enum">
          <Entry value="0" text="NaN"/>
          <Entry value="1" text="Hold"/>
        </EnumerationDomain>
        <Documentation>What an array shows at a step that does not give it: NaN, or (Hold) its latest earlier values. Hold keeps a field that is written once visible.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" value="mesh"/>
        </Hints>
      </IntVectorProperty>

      <IntVectorProperty name="RealTime" label="Real Time" command="SetRealTime"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Take each step's time from its ITEM: TIME block, or from SPARTA's log. Time Step Size then plays no part.</Documentation>
      </IntVectorProperty>
      <DoubleVectorProperty name="TimeStepSize" label="Time Step Size" command="SetTimeStepSize"
                            number_of_elements="1" default_values="1" animateable="0">
        <Documentation>Physical time per timestep. ParaView's time is the timestep times this.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="enabled_state" property="RealTime" value="0"/>
        </Hints>
      </DoubleVectorProperty>

      <IntVectorProperty name="FileOrder" label="File Order" command="SetFileOrder"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Make each entry of an atom dump a step, in the order of the files. Use it when timesteps repeat, as after write_dump in a loop or reset_timestep.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="Dialect" value="atoms"/>
        </Hints>
      </IntVectorProperty>

      <StringVectorProperty name="TimeFilter" label="Time Filter" command="SetTimeFilter"
                            number_of_elements="1" default_values="" animateable="0" panel_visibility="advanced">
        <Documentation>Keep the steps whose timestep $t passes a test, such as: 100 &lt;= $t and $t % 50 == 0</Documentation>
      </StringVectorProperty>

      <IntVectorProperty name="TimeStride" label="Time Stride" command="SetTimeStride"
                         number_of_elements="1" default_values="1" animateable="0" panel_visibility="advanced">
        <IntRangeDomain name="range" min="1"/>
        <Documentation>Keep every Nth of the steps that pass the time filter, starting with the first.</Documentation>
      </IntVectorProperty>



      <StringVectorProperty name="FileNames" label="File Names" command="AddFileName"
                            clean_command="ClearFileNames" repeat_command="1"
                            number_of_elements="0" animateable="0" panel_widget="file_list">
        <FileListDomain name="files"/>
        <Documentation>Files or wildcards, in any order. Entries that share a timestep make one step.</Documentation>
      </StringVectorProperty>

      <Property name="Reload" command="Reload" panel_visibility="never">
        <Documentation>Index what is new on disk. File &gt; Reload Files calls this.</Documentation>
      </Property>

      <!-- A table shows no label of its own, so each gets a group. -->
      <PropertyGroup label="Node Value Names (col, name)">
        <Property name="NodeValueNames"/>
      </PropertyGroup>
      <PropertyGroup label="Element Value Names (col, name)">
        <Property name="ElementValueNames"/>
      </PropertyGroup>
      <PropertyGroup label="Arrays">
        <Property name="PointArrays"/>
        <Property name="CellArrays"/>
        <Property name="MissingValues"/>
      </PropertyGroup>
      <PropertyGroup label="Time">
        <Property name="RealTime"/>
        <Property name="TimeStepSize"/>
        <Property name="FileOrder"/>
        <Property name="TimeFilter"/>
        <Property name="TimeStride"/>
      </PropertyGroup>

      <Hints>
        <ReaderFactory extensions="mdump mdump.gz mdump.bz2 mdump.xz balance balance.gz balance.bz2 balance.xz grain grain.gz grain.bz2 grain.xz grid grid.gz surf surf.gz dump dump.gz lammpstrj lammpstrj.gz lammpsdump lammpsdump.gz post post.gz liggghts liggghts.gz dat dat.gz out out.gz"
                       filename_patterns="mesh.* tmp.* *.mesh *.mesh.* *.mdump* *.balance* *.grain* mdump.* balance.* grain.* tmp_* dump* grid.* surf.* *.grid* *.surf* *.dump.* *.dat.* *.out.* *.output *.[0-9]* data.* sdata.* *.final *.final.* *.lammpstrj* *.liggghts* *.post *.post.* *.lammpsdump* *.atom *.atoms *.custom *.particle *.particles"
                       file_description="Mesh, Atom and SPARTA Dumps"/>
        <DefaultFileNameProperty name="FileNames"/>
        <ReloadFiles property="Reload"/>
      </Hints>
    </SourceProxy>

    <SourceProxy name="SpartaRunReader" label="SPARTA Run Reader"
                 class="meshdump.vtkio.run_reader.SpartaRunReader" si_class="vtkSIPythonSourceProxy">
      <Documentation short_help="Read a SPARTA run from its log." long_help="Read the flow, the wall and the particles of a SPARTA run from its log.">
        Finds the grid, surface and particle dumps that a SPARTA log names, and shows them on one axis of time.
      </Documentation>
      <OutputPort name="Flow" index="0"/>
      <OutputPort name="Wall" index="1"/>
      <OutputPort name="Particles" index="2"/>

      <StringVectorProperty name="FileName" label="File Name" command="SetFileName"
                            number_of_elements="1" animateable="0" panel_visibility="never">
        <FileListDomain name="files"/>
        <Documentation>The run's log, its input script, or its folder.</Documentation>
      </StringVectorProperty>
      <StringVectorProperty name="Summary" label="Summary" command="GetSummary" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="scripts">
        <Documentation>The steps and arrays of the run, the totals on its wall, and what the run does not allow.</Documentation>
      </StringVectorProperty>
      <StringVectorProperty name="SummaryInfo" label="&#xFEFF;" command="GetSummary" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="default">
        <Hints>
          <Widget type="one_liner_wrapped"/>
        </Hints>
      </StringVectorProperty>
      <PropertyGroup label="Summary">
        <Property name="SummaryInfo"/>
      </PropertyGroup>
      <Property name="Refresh" label="Refresh" command="Refresh">
        <Documentation>Read the log again, and take in the steps and dumps that the run has added.</Documentation>
      </Property>
      <StringVectorProperty name="WordsOfArrays" command="GetWordsOfArrays" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="never"/>
      <StringVectorProperty name="Dialect" command="GetDialect" information_only="1"
                            number_of_elements="1" default_values="none" panel_visibility="never"/>
      <!-- One bit a port. -->
      <IntVectorProperty name="PartsWithChoice" command="GetPartsWithChoice" information_only="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <StringVectorProperty name="FlowGroups" command="GetFlowGroups" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="FlowGroup" label="Flow Group" command="SetFlowGroup"
                            number_of_elements="1" default_values="" animateable="0">
        <StringListDomain name="groups">
          <RequiredProperties>
            <Property name="FlowGroups" function="ArrayList"/>
          </RequiredProperties>
        </StringListDomain>
        <Documentation>Which group of cells to show, if the run has dumped several.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="PartsWithChoice" values="1 3 5 7"/>
        </Hints>
      </StringVectorProperty>
      <StringVectorProperty name="WallGroups" command="GetWallGroups" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="WallGroup" label="Wall Group" command="SetWallGroup"
                            number_of_elements="1" default_values="" animateable="0">
        <StringListDomain name="groups">
          <RequiredProperties>
            <Property name="WallGroups" function="ArrayList"/>
          </RequiredProperties>
        </StringListDomain>
        <Documentation>Which group of surface elements to show, if the run has dumped several.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="PartsWithChoice" values="2 3 6 7"/>
        </Hints>
      </StringVectorProperty>
      <StringVectorProperty name="ParticleGroups" command="GetParticleGroups" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="ParticleGroup" label="Particle Group" command="SetParticleGroup"
                            number_of_elements="1" default_values="" animateable="0">
        <StringListDomain name="groups">
          <RequiredProperties>
            <Property name="ParticleGroups" function="ArrayList"/>
          </RequiredProperties>
        </StringListDomain>
        <Documentation>Which dump of particles to show, if the run has dumped several.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="PartsWithChoice" values="4 5 6 7"/>
        </Hints>
      </StringVectorProperty>
      <IntVectorProperty name="NamesFromLog" label="Names From Log" command="SetNamesFromLog"
                         number_of_elements="1" default_values="1" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Name the arrays after what the log says they are, such as nrho, temp and velocity.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="PointAverages" label="Point Averages" command="SetPointAverages"
                         number_of_elements="1" default_values="1" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Add a point array for each cell array, as Contour and Stream Tracer need.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="TrueShapes" label="True Shapes" command="SetTrueShapes"
                         number_of_elements="1" default_values="1" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Cut a 2D flow at the wall, and divide cells where levels meet.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="RealTime" label="Real Time" command="SetRealTime"
                         number_of_elements="1" default_values="1" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Sum the time from the log. Otherwise it is the timestep.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="HasSimulations" command="GetHasSimulations" information_only="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <IntVectorProperty name="NeedsGeometry" command="GetNeedsGeometry" information_only="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <IntVectorProperty name="Simulation" label="Simulation" command="SetSimulation"
                         number_of_elements="1" default_values="0" animateable="0">
        <IntRangeDomain name="range" min="0"/>
        <Documentation>Which simulation to show, counted from 1, if clear or a backward reset_timestep starts several in one log. With 0, it is the first that clear separates, and of that the part after its last reset.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasSimulations" value="1"/>
        </Hints>
      </IntVectorProperty>
      <StringVectorProperty name="GeometryFiles" label="Geometry Files" command="AddGeometryFile"
                            clean_command="ClearGeometryFiles" repeat_command="1"
                            number_of_elements="0" animateable="0">
        <FileListDomain name="files"/>
        <Documentation>For geometry that the log does not give: files of write_grid or write_surf, or a surface dump with vertices. A log or input script here replaces the one that was opened.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="NeedsGeometry" value="1"/>
        </Hints>
      </StringVectorProperty>
      <StringVectorProperty name="GridLevels" label="Grid Levels" command="SetGridLevels"
                            number_of_elements="1" default_values="" animateable="0">
        <Documentation>For a grid with ids alone whose levels the log does not give: the cells at each level, such as 15x12 2x2 in 2D or 6x4x4 2x2x2 in 3D.</Documentation>
        <Hints>
          <PlaceholderText>such as 15x12 2x2</PlaceholderText>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="NeedsGeometry" value="1"/>
        </Hints>
      </StringVectorProperty>
      <IntVectorProperty name="ZeroSteps" label="Zero Steps" command="SetZeroSteps"
                         number_of_elements="1" default_values="0" animateable="0" panel_visibility="advanced">
        <BooleanDomain name="bool"/>
        <Documentation>Keep the steps at which, by the log, no average has a result yet.</Documentation>
      </IntVectorProperty>
      <!-- Apply updates every port. So vtkio/proxies.py sets this in the GUI, until something takes the particles. -->
      <IntVectorProperty name="SkipParticles" command="SetSkipParticles" is_internal="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <DoubleVectorProperty name="TimestepValues" information_only="1" repeatable="1"
                            si_class="vtkSITimeStepsProperty" panel_visibility="never">
        <Documentation>The time of each step.</Documentation>
      </DoubleVectorProperty>
      <Property name="Reload" command="Refresh" panel_visibility="never"/>

      <Hints>
        <ReaderFactory extensions="sparta log in" filename_patterns="log.* log_* *.sparta *.log in.* in_* *.in"
                       file_description="SPARTA Run (log or script)"/>
        <ReloadFiles property="Reload"/>
        <View type="None" port="2"/>
      </Hints>
    </SourceProxy>

    <SourceProxy name="LammpsRunReader" label="LAMMPS Run Reader"
                 class="meshdump.vtkio.run_reader.LammpsRunReader" si_class="vtkSIPythonSourceProxy">
      <Documentation short_help="Read a LAMMPS or LIGGGHTS run from its log." long_help="Read the particles, links, wall, box and subdomains of a LAMMPS or LIGGGHTS run from its log.">
        Finds the dumps that a log of LAMMPS or LIGGGHTS names, and shows them on one axis of time.
      </Documentation>
      <OutputPort name="Particles" index="0"/>
      <OutputPort name="Links" index="1"/>
      <OutputPort name="Wall" index="2"/>
      <OutputPort name="Box" index="3"/>
      <OutputPort name="Subdomains" index="4"/>

      <StringVectorProperty name="FileName" label="File Name" command="SetFileName"
                            number_of_elements="1" animateable="0" panel_visibility="never">
        <FileListDomain name="files"/>
        <Documentation>The run's log, its input script, or its folder.</Documentation>
      </StringVectorProperty>
      <StringVectorProperty name="Summary" label="Summary" command="GetSummary" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="scripts">
        <Documentation>The steps and arrays of the run, and what is not shown.</Documentation>
      </StringVectorProperty>
      <StringVectorProperty name="SummaryInfo" label="&#xFEFF;" command="GetSummary" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="default">
        <Hints>
          <Widget type="one_liner_wrapped"/>
        </Hints>
      </StringVectorProperty>
      <PropertyGroup label="Summary">
        <Property name="SummaryInfo"/>
      </PropertyGroup>
      <Property name="Refresh" label="Refresh" command="Refresh">
        <Documentation>Read the log again, and take in the steps and dumps that the run has added.</Documentation>
      </Property>
      <StringVectorProperty name="WordsOfArrays" command="GetWordsOfArrays" information_only="1"
                            number_of_elements="1" default_values="" panel_visibility="never"/>
      <StringVectorProperty name="Dialect" command="GetDialect" information_only="1"
                            number_of_elements="1" default_values="none" panel_visibility="never"/>
      <!-- One bit a port. -->
      <IntVectorProperty name="PartsWithChoice" command="GetPartsWithChoice" information_only="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <StringVectorProperty name="ParticleGroups" command="GetParticleGroups" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="ParticleGroup" label="Particle Group" command="SetParticleGroup"
                            number_of_elements="1" default_values="" animateable="0">
        <StringListDomain name="groups">
          <RequiredProperties>
            <Property name="ParticleGroups" function="ArrayList"/>
          </RequiredProperties>
        </StringListDomain>
        <Documentation>Which dump of particles to show, by its ID, if the run has several.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="PartsWithChoice" values="1 3 5 7"/>
        </Hints>
      </StringVectorProperty>
      <StringVectorProperty name="LinkGroups" command="GetLinkGroups" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="LinkGroup" label="Link Group" command="SetLinkGroup"
                            number_of_elements="1" default_values="" animateable="0">
        <StringListDomain name="groups">
          <RequiredProperties>
            <Property name="LinkGroups" function="ArrayList"/>
          </RequiredProperties>
        </StringListDomain>
        <Documentation>Which dump local to show as links, by its ID, if the run has several.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="PartsWithChoice" values="2 3 6 7"/>
        </Hints>
      </StringVectorProperty>
      <StringVectorProperty name="WallGroups" command="GetWallGroups" information_only="1"
                            repeatable="1" si_class="vtkSIDataArrayProperty" panel_visibility="never"/>
      <StringVectorProperty name="WallGroup" label="Wall Group" command="SetWallGroup"
                            number_of_elements="1" default_values="" animateable="0">
        <StringListDomain name="groups">
          <RequiredProperties>
            <Property name="WallGroups" function="ArrayList"/>
          </RequiredProperties>
        </StringListDomain>
        <Documentation>Which dump of meshes to show, by its ID. The choice all joins the dumps, and adds the input meshes that are at rest.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="PartsWithChoice" values="4 5 6 7"/>
        </Hints>
      </StringVectorProperty>
      <IntVectorProperty name="Unwrap" label="Unwrap" command="SetUnwrap"
                         number_of_elements="1" default_values="0" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Place atoms by xu yu zu or by their image flags, so that molecules and paths stay whole across periodic sides. Links follow them.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="NamesFromLog" label="Names From Log" command="SetNamesFromLog"
                         number_of_elements="1" default_values="1" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Name the arrays of the links after what the log says they are, such as force and dist.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="RealTime" label="Real Time" command="SetRealTime"
                         number_of_elements="1" default_values="1" animateable="0">
        <BooleanDomain name="bool"/>
        <Documentation>Sum the time from the log. Otherwise it is the timestep.</Documentation>
      </IntVectorProperty>
      <IntVectorProperty name="HasSimulations" command="GetHasSimulations" information_only="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <IntVectorProperty name="Simulation" label="Simulation" command="SetSimulation"
                         number_of_elements="1" default_values="0" animateable="0">
        <IntRangeDomain name="range" min="0"/>
        <Documentation>Which simulation to show, counted from 1, if clear or a backward reset_timestep starts several in one log. With 0, it is the first that clear separates, and of that the part after its last reset.</Documentation>
        <Hints>
          <PropertyWidgetDecorator type="GenericDecorator" mode="visibility" property="HasSimulations" value="1"/>
        </Hints>
      </IntVectorProperty>
      <!-- Apply updates every port. So vtkio/proxies.py sets this in the GUI, until something takes the links. -->
      <IntVectorProperty name="SkipLinks" command="SetSkipLinks" is_internal="1"
                         number_of_elements="1" default_values="0" panel_visibility="never"/>
      <DoubleVectorProperty name="TimestepValues" information_only="1" repeatable="1"
                            si_class="vtkSITimeStepsProperty" panel_visibility="never">
        <Documentation>The time of each step.</Documentation>
      </DoubleVectorProperty>
      <Property name="Reload" command="Refresh" panel_visibility="never"/>

      <Hints>
        <ReaderFactory extensions="lammps liggghts log in lmp" filename_patterns="log.* log_* *.lammps *.liggghts *.log in.* in_* *.in *.lmp"
                       file_description="LAMMPS or LIGGGHTS Run (log or script)"/>
        <ReloadFiles property="Reload"/>
        <View type="None" port="1"/>
        <View type="None" port="4"/>
      </Hints>
    </SourceProxy>
  </ProxyGroup>
</ServerManagerConfiguration>
